"""What other fields measured of the rows that one field lacks.

The frame has its even rows and lacks the odd ones. A cell is two adjacent pixels of a missing row, and
arrays of cells have half the frame's rows and columns. Fields are whole along their rows, so they can be
interpolated there. Each then gives a cell one pair of samples, at an offset of up to a row above or below it.
"""

from typing import Any

import numpy as np

from ...stack.types import Array
from ..jit.compiled import inlined, kernel

MARGIN = 4  # Pixels around the frame, wherever it is padded.


@kernel
def _spline_taps(offsets: Array, taps: Array) -> None:
    """The weights of the pixels -3 to 3, for offsets from -1 to 1: a cubic spline through the nearest six."""
    zero, one = np.float32(0), np.float32(1)
    for x in range(offsets.size):
        near = abs(offsets[x])
        taps[1, x], taps[2, x], taps[3, x] = _half_spline(near)
        taps[6, x], taps[5, x], taps[4, x] = _half_spline(one - near)
        taps[0, x] = zero
    for k in range(3):
        above, below = taps[k], taps[6 - k]
        for x in range(offsets.size):
            a, b, is_up = above[x], below[x], offsets[x] < 0
            above[x], below[x] = b if is_up else a, a if is_up else b


@inlined
def _half_spline(f: Any) -> tuple[Any, Any, Any]:
    far = ((np.float32(1 / 11) * f - np.float32(45 / 209)) * f + np.float32(26 / 209)) * f
    near = ((np.float32(13 / 11) * f - np.float32(453 / 209)) * f - np.float32(3 / 209)) * f
    return far, np.float32(-6) * far, near + np.float32(1)


@kernel
def sample_field(field: Array, parity: int, motion: Array, samples: Array, offsets: Array) -> None:
    """Set `samples` (2, y, x) and their `offsets`, from a field whose row `j` is the frame's ``2 j + parity``.

    `motion` leads from each cell into that field, in pixels. Samples that it does not hold are NaN.
    """
    rows, cols = field.shape
    count, half = offsets.shape[1], np.float32(0.5)
    lines, starts = np.empty(count, np.int32), np.empty(count, np.int32)
    fractions = np.empty(count, np.float32)
    taps, near = np.empty((7, count), np.float32), np.empty((7, count), np.float32)
    for y in range(rows):
        down, across, offset = motion[0, y], motion[1, y], offsets[y]
        for x in range(count):
            row, col = (
                np.float32(y) + half * (down[x] + np.float32(1 - parity)),
                np.float32(2 * x) + across[x],
            )
            line = min(max(np.floor(row + half), np.float32(0)), np.float32(rows - 1))
            start, away = np.floor(col), np.float32(2) * (line - row)
            is_inside = (abs(away) < np.float32(1.1)) & (col > -1) & (col < np.float32(cols - 1))
            offset[x] = min(max(away, np.float32(-1)), np.float32(1))
            lines[x], starts[x] = np.int32(line), np.int32(start) - 2
            fractions[x] = col - start if is_inside else np.float32(np.nan)
        for x in range(count):
            j, first = np.uintp(lines[x]), starts[x]
            if 0 <= first <= cols - 7:
                for k in range(7):
                    near[k, x] = field[j, np.uintp(first + k)]
            else:
                for k in range(7):
                    near[k, x] = field[j, min(max(first + k, 0), cols - 1)]
        _spline_taps(fractions, taps)
        for side in range(2):
            out = samples[side, y]
            for x in range(count):
                total = np.float32(0)
                for k in range(6):
                    total += taps[k + 1, x] * near[k + side, x]
                out[x] = total


@kernel
def at_offsets(planes: Array, offsets: Array) -> Array:
    """`planes` have all the frame's rows and a `MARGIN` of them, and a column for each cell."""
    rows, count = offsets.shape
    out, taps = np.empty((len(planes), rows, count), np.float32), np.empty((7, count), np.float32)
    for y in range(rows):
        _spline_taps(offsets[y], taps)
        for number in range(len(planes)):
            near, line = planes[number, 2 * y + MARGIN - 2 :], out[number, y]
            for x in range(count):
                total = np.float32(0)
                for k in range(7):
                    total += taps[k, x] * near[k, x]
                line[x] = total
    return out


@kernel
def add_samples(stencil: Array, right_side: Array, residuals: Array, offsets: Array, weights: Array) -> None:
    """Add several fields' samples to the normal equations of a change to the padded frame's odd rows."""
    fields, rows, count = offsets.shape
    taps, weighted = np.empty((7, count), np.float32), np.empty(count, np.float32)
    # For each row, its couplings to itself and to the next two, and the right sides of both pixels.
    sums = np.zeros((rows + 2, 5, count), np.float32)
    for y in range(rows):
        for field in range(fields):
            _spline_taps(offsets[field, y], taps)
            for a in range(3):
                for x in range(count):
                    weighted[x] = weights[field, y, x] * taps[2 * a + 1, x]
                for b in range(a, 5):
                    other = taps[2 * b + 1] if b < 3 else residuals[field, b - 3, y]
                    total = sums[y + a, b - a if b < 3 else b]
                    for x in range(count):
                        total[x] += weighted[x] * other[x]
    for y in range(rows):
        for part in range(4):
            line = (stencil[5 * part] if part < 3 else right_side)[y + MARGIN // 2, MARGIN:]
            left, right = sums[y + 1, part], sums[y + 1, part + part // 3]
            for x in range(count):
                line[2 * x] += left[x]
                line[2 * x + 1] += right[x]


def as_cells(rows: Array) -> Array:
    """A view of (y, x) as (2, y, x / 2): the cells' left pixels, and their right ones."""
    return rows.reshape(len(rows), -1, 2).transpose(2, 0, 1)
