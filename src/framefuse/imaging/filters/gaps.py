"""Filling the missing pixels of one frame from that frame alone."""

import numpy as np

from ...stack.types import Array
from .smoothing import dilate, fill_holes


def interpolate_gaps(plane: Array, *, cubic: bool = True) -> Array:
    """A missing row is interpolated from those above and below it. Anything else is filled smoothly."""
    if not np.isnan(plane).any():
        return plane
    wide = np.pad(plane, ((3, 3), (0, 0)), mode="reflect")
    guess = (wide[2:-4] + wide[4:-2]) / 2
    if cubic:
        guess += np.nan_to_num(guess - (wide[:-6] + wide[6:]) / 2) / 8
    return fill_holes(np.where(np.isnan(plane), guess, plane))


def bridge_gaps(plane: Array) -> Array:
    """Only gaps of a pixel or two are interpolated. Wider holes stay missing."""
    holes = dilate(~dilate(~np.isnan(plane), 1), 1)
    return np.where(holes, np.float32(np.nan), interpolate_gaps(plane))
