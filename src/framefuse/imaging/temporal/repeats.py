"""Frames that only repeat the one before, and the moments that the others then stand for."""

from collections.abc import Sequence

import numpy as np

from ...stack.types import Array
from ..filters.smoothing import smooth_known

MOST_REPEATS = 3  # In a row. A picture that stays longer is meant to stand still.
CADENCE_REACH = 6  # Far enough to each side to see two repeats when one frame in six is one.
_MOST_NOISE = 16.0  # The `change` that compression may cause.
_SHARE = 0.3  # A repeat changes by less than this share of the steps before and after it.


def change(first: Array, second: Array) -> float:
    """The largest local difference of two (c, y, x) frames, so that even a small moving thing counts."""
    difference = first - second
    if np.isnan(difference).all():
        return np.nan
    return float(np.mean([np.abs(smooth_known(plane, 1.5)) for plane in difference], axis=0).max())


def is_repeat(changes: Sequence[float], step: int) -> bool:
    """Whether one of the steps between consecutive frames lies in a short pause between real ones."""
    for length in range(1, MOST_REPEATS + 1):
        for start in range(max(step - length + 1, 0), min(step, len(changes) - length) + 1):
            ends = [changes[n] for n in (start - 1, start + length) if 0 <= n < len(changes)]
            if ends and np.max(changes[start : start + length]) < np.minimum(
                _SHARE * np.min(ends), _MOST_NOISE
            ):
                return True
    return False


def delay(repeats: Sequence[bool], frame: int) -> float:
    """How much later than its place a new picture belongs, among frames of which some are `repeats`.

    Padding from 24 to 30 frames a second shows evenly spaced pictures at uneven times, which a straight line
    undoes. A lone repeat stands for a lost frame instead, and the others are where they belong.
    """
    places = np.flatnonzero(np.logical_not(repeats))
    if sum(repeats) < 2 or len(places) < 3:
        return 0.0
    order = np.arange(len(places))
    delays = np.polyval(np.polyfit(order, places, 1), order) - places
    if np.abs(delays).max() > 0.6:
        return 0.0
    # Under half a frame, so that the pictures keep their order and a cut keeps its place.
    return float(delays[places == frame][0].clip(-0.49, 0.49).round(6))
