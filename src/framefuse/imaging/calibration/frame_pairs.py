"""Consecutive frames laid on each other, so that the scene cancels in their difference."""

from collections.abc import Sequence
from itertools import zip_longest

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.smoothing import central_crop, dilate, smooth_known
from ..motion.guide import Guide
from ..motion.search import search_motion, steadied
from ..warps.flows import warp_image

_SIDE = 400
_ENOUGH_PIXELS = 300_000
_MOST_PAIRS = 12


def registered_pairs(runs: Sequence[Array]) -> list[Array]:
    """Each (2, c, y, x), from runs that are (t, c, y, x). The second frame is NaN where it has no new sample."""
    runs = [central_crop(run, _SIDE) for run in runs]
    guide = Guide.choose([run[0] for run in runs])
    # A frame without a neighbour is paired with itself, and so with nothing new.
    each = [[run[[t, min(t + 1, len(run) - 1)]] for t in _pair_starts(len(run))] for run in runs]
    pairs = [pair for turn in zip_longest(*each) for pair in turn if pair is not None]
    count = int(np.clip(_ENOUGH_PIXELS // pairs[0][0, 0].size, 3, _MOST_PAIRS))
    return [np.stack([first, _registered(first, second, guide)]) for first, second in pairs[:count]]


def _pair_starts(count: int) -> list[int]:
    """Where the pairs start: first those that share no frame."""
    return [*range(0, max(count - 1, 1), 2), *range(1, count - 1, 2)]


def _registered(first: Array, second: Array, guide: Guide) -> Array:
    if np.array_equal(first, second, equal_nan=True):
        return np.full_like(second, np.nan)
    # Smoothed, or the motion would follow the noise and hide some of it.
    here, there = (smooth_known(plane, 1) + 0 * plane for plane in (guide(first), guide(second)))
    field = steadied(here, there, search_motion(here, there, finest=int(here.size > 200**2)))
    moved = np.stack([warp_image(plane, field, cv2.INTER_LANCZOS4) for plane in second])
    for plane, before, after in zip(moved, first, second, strict=True):
        # A codec repeats the blocks that change little, noise and all. Sparse photon counts are equal by chance.
        repeated = ~dilate(before != after, 2) & dilate(before != np.roll(before, 1, axis=1), 1)
        plane[repeated | dilate(np.isnan(plane), 2)] = np.nan
    return moved
