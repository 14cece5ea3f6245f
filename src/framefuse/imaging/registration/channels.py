"""Matching two channels of one scene, which may differ in contrast and share only a part of their structure."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ...stack.types import Array
from ..filters.smoothing import smooth, smooth_known
from ..warps.coverage import corners
from .aligner import SURE, Aligner, agreement, band_pass
from .alignment import MODELS
from .sensor import Sensor
from .template import Placement
from .volumes import VolumePlacer, moved_volume

# Edges are placed less exactly than brightness, and correlate more readily, so they must match this much better.
_EDGE_HANDICAP = 1.5
_FARTHEST = 0.25  # Of the frame's longer side.


def match_channel(image: Array, reference: Array, model: str) -> Placement:
    """Of two images or volumes: the best match of the brightness, of its negative, or of the edges alone."""
    plain = _placer(reference, model)
    first = plain(image)
    if first.is_sure and first.quality * _EDGE_HANDICAP >= 1:
        return first
    found = [first, plain(-image), _placer(_edges(reference), model)(_edges(image))]
    scores = [each.quality * each.is_sure for each in found]
    scores[-1] /= _EDGE_HANDICAP
    return found[int(np.argmax(scores))]


def _placer(reference: Array, model: str) -> Callable[[Array], Placement]:
    nowhere = np.zeros(reference.shape[-2:], bool)
    finder = (
        VolumePlacer(reference, Sensor(nowhere, nowhere), model)
        if reference.ndim == 3
        else Aligner(reference, model)
    )

    def place(image: Array) -> Placement:
        found = finder.place(image) if isinstance(finder, VolumePlacer) else Placement.of(finder.align(image))
        return replace(
            found, is_sure=found.is_sure and _is_credible(image, reference, found.warp.matrix, model)
        )

    return place


def _is_credible(image: Array, reference: Array, matrix: Array, model: str) -> bool:
    """Whether the match is near, and holds without its best places.

    Any spot can be laid on any other, and with a free model any three.
    """
    if image.ndim == 2:
        image, reference, matrix = image[None], reference[None], block_diag(1, matrix)
    ends = corners([range(size) for size in image.shape])
    if np.abs(matrix @ ends - ends)[1:3].max() > _FARTHEST * max(image.shape[1:]):
        return False
    ours, theirs = (
        np.stack([band_pass(smooth_known(plane, 1) + 0 * plane) for plane in volume])
        for volume in (moved_volume(image, matrix), reference)
    )
    shared, reach = smooth(np.nansum(ours * theirs, axis=0), 2), max(min(image.shape[1:]) // 10, 8)
    for _ in range(len(MODELS[model]) // 2):
        best = np.unravel_index(shared.argmax(), shared.shape)
        around = tuple(slice(max(at - reach, 0), at + reach + 1) for at in best)
        shared[around] = -np.inf
        ours[:, around[0], around[1]] = np.nan
    return agreement(*(volume.reshape(-1, volume.shape[2]) for volume in (ours, theirs)))[1] > SURE


def _edges(image: Array) -> Array:
    """The steepness within each plane, which is the same whichever side of an edge is the brighter."""
    if image.ndim == 3:
        return np.stack([_edges(plane) for plane in image])
    edges: Array = np.hypot(*np.gradient(smooth_known(image, 1) + 0 * image))
    return edges
