"""Where corrected frames saturate."""

from collections.abc import Sequence

import numpy as np

from ...imaging.sensor.correction import Correction
from ...stack.graph import Frames, Graph, Site
from ...stack.labelled import Stack
from ...stack.survey import spaced_indices
from ...stack.tiles import Tile, cut
from ...stack.types import Array
from ..calibration.camera import FULL_SCALES

_FRAMES = 3  # The first, a middle one and the last, which the sensor was studied on too.
_MOST_TILES = 16


def corrected_ceilings(stack: Stack, corrections: Sequence[Correction]) -> list[float]:
    """For each channel, the lowest value that its saturated pixels have once corrected.

    A dark and a flat give each pixel a ceiling of its own. So this goes by the pixels that saturate in a few
    frames, and is infinite if none do.
    """
    if stack.ceilings is not None:  # Corrected before.
        darks = [np.nanmax(each.dark) for each in corrections if each.dark is not None]
        return [ceiling - float(max(darks, default=0)) for ceiling in stack.ceilings]
    if stack.data.dtype.kind not in "iu" and "white_level" not in stack.attrs:
        return [np.inf] * stack.size("c")
    graph, tiles = Graph("sensor"), cut(stack.frame_shape, halo=0)
    frames = Frames(graph, stack)
    sites = [
        Site(stack.size("p") // 2, stack.size("z") // 2, tiles[n])
        for n in spaced_indices(len(tiles), _MOST_TILES)
    ]
    peaks = [
        graph.task("peak", (*site.key, view, time), _peaks, frames.at(site, view, time), site.tile, each)
        for site in sites
        for view, each in enumerate(corrections)
        for time in spaced_indices(stack.size("t"), _FRAMES)
    ]
    stored, lowest = np.transpose(graph.compute(peaks), (2, 0, 1))
    brightest = stored.max(axis=0)
    if (stated := stack.stated_ceiling(brightest.max())) is not None:
        return np.where(stored >= stated, lowest - (stored.clip(min=0) - stated), np.inf).min(axis=0).tolist()
    is_integer = stack.data.dtype.kind in "iu"
    is_full = np.isin(brightest, [*FULL_SCALES, np.iinfo(stack.data.dtype).max] if is_integer else [])
    return np.where(is_full, np.where(stored == brightest, lowest, np.inf).min(axis=0), np.inf).tolist()


def _peaks(frame: Array, tile: Tile, correction: Correction) -> list[tuple[float, float]]:
    """Each channel's highest value, and about the least that the pixels which have it are corrected to."""
    found = []
    for stored, new in zip(
        frame, Correction(correction.dark, correction.gain)(frame, tile.origin), strict=True
    ):
        stored = np.where(np.isnan(new), -np.inf, stored)
        # A hot pixel may saturate alone, and its own dark says nothing of the others'.
        full = (
            (stored == stored.max()) & (np.roll(stored, correction.step, axis=1) == stored) & np.isfinite(new)
        )
        found.append((stored.max(), np.percentile(new[full], 1)) if full.any() else (-np.inf, np.inf))
    return found
