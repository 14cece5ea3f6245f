"""Whether two adjacent frames show different scenes."""

import cv2
import numpy as np

from ..stack.types import Array
from .fields import follow
from .filters import fill_holes, smooth
from .search import search_motion
from .warping import pull

_SIDE = 160  # Frames are compared at about this size, where noise and motion blur matter less.
_LEAST_LIKENESS = 0.15


def likeness(first: Array, second: Array) -> Array:
    """How much structure two images share once moved, and how much they have. The parts of a frame add up."""
    missing = np.isnan(first) | np.isnan(second)
    step = max(round(np.sqrt(first.size) / _SIDE), 1)
    size = [-(-side // step) for side in first.shape[::-1]]
    *pair, missing = (
        cv2.resize(image, size, interpolation=cv2.INTER_AREA)
        for image in (fill_holes(first), fill_holes(second), missing.astype(np.float32))
    )
    fields = search_motion(*pair), search_motion(*pair[::-1])
    details = [smooth(image, 1) - smooth(image, 4) for image in pair]
    sums = np.zeros(2)
    for side in range(2):
        here, there = details[side], pull(details[1 - side], fields[side])
        # A search finds chance matches between any two pictures, but not the same ones both ways.
        returns = np.square(follow(fields[side], fields[1 - side])).sum(axis=0) < 2
        energy = smooth(here**2 + np.nan_to_num(there) ** 2, 3) + 1
        shared = 2 * smooth(np.nan_to_num(here * there), 3) * returns
        sums += [np.sum(part / np.sqrt(energy), where=missing < 0.5) for part in (shared, energy - 1)]
    return sums


def is_cut(total: Array) -> bool:
    """From the sum of `likeness` over a frame. Frames without any structure are not told apart."""
    return bool(total[0] + 1 < _LEAST_LIKENESS * total[1])
