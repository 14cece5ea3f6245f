"""Whether two adjacent frames show different scenes."""

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.smoothing import fill_holes, smooth
from ..warps.flows import compose_flows, warp_image
from .search import search_motion

_SIDE = 160  # Frames are compared at about this size, where noise and motion blur matter less.
_LEAST_LIKENESS = 0.1
_CHANCE = 9.0  # Unrelated pictures reach a likeness of up to this, over their side in pixels.
_FLAT = 1.5  # The standard deviation, in working units, below which a line at the edge is a bar.


def likeness(first: Array, second: Array) -> Array:
    """How much structure two images share beyond chance, and how much they have. The parts of a frame add up."""
    first, second = _without_bars(np.stack([first, second]))
    holes = np.isnan(first) | np.isnan(second)
    step = max(round(np.sqrt(first.size) / _SIDE), 1)
    size = [-(-side // step) for side in first.shape[::-1]]
    *pair, missing = (
        cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        for image in (fill_holes(first), fill_holes(second), holes.astype(np.float32))
    )
    fields = search_motion(*pair), search_motion(*pair[::-1])
    details = [smooth(image, 1) - smooth(image, 4) for image in pair]
    sums = np.zeros(2)
    for side in range(2):
        here, there = details[side], warp_image(details[1 - side], fields[side])
        # A search finds chance matches between any two pictures, but not the same ones both ways.
        returns = np.square(compose_flows(fields[side], fields[1 - side])).sum(axis=0) < 2
        energy = smooth(here**2 + np.nan_to_num(there) ** 2, 3) + 1
        shared = 2 * smooth(np.nan_to_num(here * there), 3) * returns
        sums += [np.sum(part / np.sqrt(energy), where=missing < 0.5) for part in (shared, energy - 1)]
    sums[0] -= min(_CHANCE / np.sqrt(missing.size), 0.3) * sums[1]
    return sums


def _without_bars(pair: Array) -> Array:
    """The edges of flat bars around both pictures would match across any cut."""
    filled, spans = np.stack([fill_holes(image) for image in pair]), []
    for axis in (2, 1):
        lines = np.flatnonzero(filled.std(axis=axis).max(axis=0) >= _FLAT)
        spans.append(slice(lines[0], lines[-1] + 1) if lines.size else slice(None))
    inside = pair[:, spans[0], spans[1]]
    # If little is left, it is an object on a plain ground.
    return inside if inside.size > 0.4 * pair.size else pair


def is_cut(total: Array) -> bool:
    """From the sum of `likeness` over a frame. Frames without any structure are not told apart."""
    return bool(total[0] + 1 < _LEAST_LIKENESS * total[1])
