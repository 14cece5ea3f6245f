"""Reading an image between its pixels with a quadratic B-spline, and the adjoint of that.

The spline is as exact as bicubic interpolation but touches only 3 x 3 pixels, so the normal equations
of any number of samples fit one 5 x 5 stencil. It reads coefficients: the image after `PREFILTER`.
Positions have shape (2, rows, cols), in (y, x) order.
"""

import cv2
import numpy as np

from ..stack.types import Array
from .compiled import inlined, kernel
from .stencil import lag_index

# The inverse of the spline's own [1, 6, 1] / 8, cut where it falls below 0.1 %.
PREFILTER = (2 * np.sqrt(2) - 3) ** np.abs(np.arange(-3, 4))
PREFILTER /= PREFILTER.sum()

# Slots of one pixel in the running sums, after the stencil's 13. Sixteen floats fill a cache line.
RIGHT_SIDE, WEIGHT, NEAREST, SLOTS = 13, 14, 15, 16
HALF, ONE = np.float32(0.5), np.float32(1)


def spline_coefficients(image: Array) -> Array:
    taps = PREFILTER.astype(np.float32)
    return cv2.sepFilter2D(image, -1, taps, taps, borderType=cv2.BORDER_REFLECT)


@inlined
def _weights(fraction: np.float32) -> tuple[np.float32, np.float32, np.float32]:
    before, after = HALF * (HALF - fraction) * (HALF - fraction), HALF * (HALF + fraction) * (HALF + fraction)
    return before, ONE - before - after, after


@inlined
def _inside(y: float, x: float, rows: int, cols: int, margin: float) -> bool:
    return (y >= margin) & (x >= margin) & (y <= rows - 1 - margin) & (x <= cols - 1 - margin)


@kernel
def sample(coefficients: Array, positions: Array, margin: float) -> Array:
    """The value and its slopes along y and x: (3, rows, cols), NaN within `margin` (1 or more) of the edge."""
    rows, cols = coefficients.shape
    flat = coefficients.ravel()
    ys, xs = positions[0].ravel(), positions[1].ravel()
    out = np.empty((3, ys.size), np.float32)
    one, two, stride = np.uint64(1), np.uint64(2), np.uint64(cols)
    for i in range(ys.size):
        y, x = ys[i], xs[i]
        if not _inside(y, x, rows, cols, margin):
            out[0, i] = out[1, i] = out[2, i] = np.nan
            continue
        row, col = np.int32(y + HALF), np.int32(x + HALF)
        fy, fx = y - np.float32(row), x - np.float32(col)
        y0, y1, y2 = _weights(fy)
        x0, x1, x2 = _weights(fx)
        top = np.uint64((row - 1) * cols + col - 1)
        mid, low = top + stride, top + stride + stride
        left = y0 * flat[top] + y1 * flat[mid] + y2 * flat[low]
        centre = y0 * flat[top + one] + y1 * flat[mid + one] + y2 * flat[low + one]
        right = y0 * flat[top + two] + y1 * flat[mid + two] + y2 * flat[low + two]
        above = x0 * flat[top] + x1 * flat[top + one] + x2 * flat[top + two]
        level = x0 * flat[mid] + x1 * flat[mid + one] + x2 * flat[mid + two]
        below = x0 * flat[low] + x1 * flat[low + one] + x2 * flat[low + two]
        out[0, i] = x0 * left + x1 * centre + x2 * right
        out[1, i] = (HALF - fy) * (level - above) + (HALF + fy) * (below - level)
        out[2, i] = (HALF - fx) * (centre - left) + (HALF + fx) * (right - centre)
    return out.reshape(3, positions.shape[1], positions.shape[2])


@kernel
def accumulate(sums: Array, positions: Array, values: Array, weights: Array, margin: float) -> None:
    """Add samples to `sums` (rows, cols, SLOTS).

    With S for `sample`, the slots hold the stencil S'WS, then S'Wy, S'w, and the weight nearest each pixel.
    """
    rows, cols = sums.shape[:2]
    flat = sums.ravel()
    ys, xs = positions[0].ravel(), positions[1].ravel()
    values, weights = values.ravel(), weights.ravel()
    for i in range(ys.size):
        y, x, value, weight = ys[i], xs[i], values[i], weights[i]
        if not (weight > 0 and value == value and _inside(y, x, rows, cols, margin)):
            continue
        row, col = np.int32(y + HALF), np.int32(x + HALF)
        along_y, along_x = _weights(y - np.float32(row)), _weights(x - np.float32(col))
        flat[np.uint64((row * cols + col) * SLOTS + NEAREST)] += weight
        for a in range(3):
            for b in range(3):
                at = np.uint64(((row - 1 + a) * cols + col - 1 + b) * SLOTS)
                share = weight * along_y[a] * along_x[b]
                flat[at + np.uint64(RIGHT_SIDE)] += share * value
                flat[at + np.uint64(WEIGHT)] += share
                for c in range(3):
                    for d in range(3):
                        lag = lag_index(c - a, d - b)
                        if lag >= 0:
                            flat[at + np.uint64(lag)] += share * along_y[c] * along_x[d]


@kernel
def slots_first(sums: Array) -> Array:
    rows, cols = sums.shape[:2]
    planes = np.empty((SLOTS, rows, cols), np.float32)
    for y in range(rows):
        line = sums[y]
        for slot in range(SLOTS):
            out = planes[slot, y]
            for x in range(cols):
                out[x] = line[x, slot]
    return planes
