"""Telling that an image was enlarged from fewer pixels, by repeating them or by bilinear interpolation.

A scene's differences are as large in one column as in the next. Repeated pixels have first differences only
in every `factor`-th column, and the straight runs of bilinear interpolation have no third differences.
"""

import numpy as np

from ...stack.types import Array

_LINES = 128  # Rows or columns that are looked at.
_LEAST_CYCLES = 8
_LEAST_VALUES = 16  # A drawn pattern, such as a chessboard, has fewer.
_CONTRAST = 25  # In mean squared difference. It leaves room for rounding to whole numbers.
_STRAIGHT_PHASES = {2: 1, 3: 1, 6: 4}  # For each factor of bilinear interpolation.


def enlargement(image: Array) -> int | None:
    """The factor by which a (y, x) image was plainly enlarged along both axes, if any. NaN is missing."""
    lines = [each[:: 1 + len(each) // _LINES].astype(float) for each in (image, image.T)]
    if len(np.unique(lines[0])) < _LEAST_VALUES:
        return None
    first, third = ([_mean_squares(np.diff(each, order)) for each in lines] for order in (1, 3))
    # Codecs make flat blocks of 8 pixels, which also fit periods of 4 and 8.
    for factor in range(7, 1, -1):
        if all(_quiet_phases(each, factor) == factor - 1 for each in first):
            return factor
    for factor, straight in _STRAIGHT_PHASES.items():
        if all(_quiet_phases(each, factor) == straight for each in third):
            return factor
    return None


def _mean_squares(differences: Array) -> Array:
    """Of each column, or NaN where little of it is known."""
    counts = np.isfinite(differences).sum(axis=0)
    means: Array = np.nansum(differences**2, axis=0) / np.where(counts < _LEAST_CYCLES, np.nan, counts)
    return means


def _quiet_phases(squares: Array, period: int) -> int:
    """In how many phases nearly all columns differ far less than most of those in the loudest phase."""
    phases = [each[~np.isnan(each)] for each in (squares[start::period] for start in range(period))]
    if min(map(len, phases)) < _LEAST_CYCLES:
        return 0
    low, high = np.transpose([np.percentile(each, (30, 70)) for each in phases])
    return int((_CONTRAST * high < low.max()).sum())
