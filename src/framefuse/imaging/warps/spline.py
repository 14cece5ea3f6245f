"""Reading an image between its pixels with a quadratic B-spline, and the adjoint of that.

The spline is as exact as bicubic interpolation but touches only 3 x 3 pixels, so the normal equations
of any number of samples fit one 5 x 5 stencil. It reads coefficients: the image after `PREFILTER`.
Positions have shape (2, rows, cols), in (y, x) order.
"""

from typing import Any

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.stencil import LAGS
from ..jit.compiled import inlined, kernel
from ..jit.simd import AHEAD, WIDTH, Lanes, load, prefetch, scratch, store, zipped

# The inverse of the spline's own [1, 6, 1] / 8, cut where it falls below 0.1 %.
PREFILTER = (2 * np.sqrt(2) - 3) ** np.abs(np.arange(-3, 4))
PREFILTER /= PREFILTER.sum()

# Slots of one pixel in the running sums, after the stencil's 13. Sixteen floats fill a cache line.
RIGHT_SIDE, WEIGHT, NEAREST, SLOTS = 13, 14, 15, 16
HALF, ONE = np.float32(0.5), np.float32(1)
_ONLY = np.eye(SLOTS, dtype=np.float32)
# [axis, a, c, slot] is 1 where that slot's lag leads from the spline's tap `a` to its tap `c`.
_PARTNERS = np.zeros((2, 3, 3, SLOTS), np.float32)
_PARTNERS[..., :RIGHT_SIDE] = LAGS.T[:, None, None] == (np.arange(3) - np.arange(3)[:, None])[..., None]


def spline_coefficients(image: Array) -> Array:
    taps = PREFILTER.astype(np.float32)
    return cv2.sepFilter2D(image, -1, taps, taps, borderType=cv2.BORDER_REFLECT)


@inlined
def _weights(fraction: Any) -> tuple[Any, Any, Any]:
    before, after = HALF * (HALF - fraction) * (HALF - fraction), HALF * (HALF + fraction) * (HALF + fraction)
    return before, ONE - before - after, after


@inlined
def _inside(y: Any, x: Any, rows: int, cols: int, margin: Any) -> Any:
    return (
        (y >= margin)
        & (x >= margin)
        & (y <= np.float32(rows - 1) - margin)
        & (x <= np.float32(cols - 1) - margin)
    )


@kernel
def sample(coefficients: Array, positions: Array, margin: float) -> Array:
    """The value and its derivatives along y and x: (3, rows, cols), NaN within `margin` (1 or more) of the edge."""
    rows, cols = coefficients.shape
    flat, count = coefficients.ravel(), positions.shape[2]
    out = np.empty((3, *positions.shape[1:]), np.float32)
    if min(rows, cols) < 3:
        out[:] = np.nan
        return out
    # Three loops for each row, since all but the fetching then vectorises.
    corners, near = np.empty(count, np.uint32), np.empty((11, count + WIDTH), np.float32)
    stride, edge, nan = near.shape[1], np.float32(margin), np.float32(np.nan)
    for line in range(positions.shape[1]):
        for i in range(count):
            y, x = positions[0, line, i], positions[1, line, i]
            inside = _inside(y, x, rows, cols, edge)
            row, col = np.int32((y if inside else ONE) + HALF), np.int32((x if inside else ONE) + HALF)
            corners[i] = (row - 1) * cols + col - 1
            near[9, i] = y - np.float32(row) if inside else nan
            near[10, i] = x - np.float32(col) if inside else nan
        for i in range(count):
            corner = corners[i]
            for k in range(9):
                near[k, i] = flat[np.uintp(corner + k // 3 * cols + k % 3)]
        for i in range(0, count, WIDTH):
            fy, fx = load(near, 9 * stride + i), load(near, 10 * stride + i)
            along_y, along_x = _weights(fy), _weights(fx)
            left, above = _mixed(along_y, near, i, 3 * stride), _mixed(along_x, near, i, stride)
            centre = _mixed(along_y, near, stride + i, 3 * stride)
            right = _mixed(along_y, near, 2 * stride + i, 3 * stride)
            level, below = (
                _mixed(along_x, near, 3 * stride + i, stride),
                _mixed(along_x, near, 6 * stride + i, stride),
            )
            store(near, i, along_x[0] * left + along_x[1] * centre + along_x[2] * right)
            store(near, stride + i, (HALF - fy) * (level - above) + (HALF + fy) * (below - level))
            store(near, 2 * stride + i, (HALF - fx) * (centre - left) + (HALF + fx) * (right - centre))
        for part in range(3):
            for i in range(count):
                out[part, line, i] = near[part, i]
    return out


@inlined
def _mixed(weights: tuple[Lanes, Lanes, Lanes], array: Array, at: int, step: int) -> Lanes:
    return (
        weights[0] * load(array, at)
        + weights[1] * load(array, at + step)
        + weights[2] * load(array, at + 2 * step)
    )


@kernel
def accumulate(sums: Array, positions: Array, values: Array, weights: Array, margin: float) -> None:
    """Add samples to `sums` (rows, cols, SLOTS).

    With S for `sample`, the slots hold the stencil S'WS, then S'Wy, S'w, and the weight nearest each pixel.
    """
    rows, cols = sums.shape[:2]
    ys, xs = positions[0].ravel(), positions[1].ravel()
    values, weights = values.ravel(), weights.ravel()
    for_value, for_weight = load(_ONLY, RIGHT_SIDE * SLOTS), load(_ONLY, WEIGHT * SLOTS)
    for i in range(ys.size):
        y, x, value, weight = ys[i], xs[i], values[i], weights[i]
        if not (weight > 0 and value == value and _inside(y, x, rows, cols, margin)):
            continue
        row, col = np.int32(y + HALF), np.int32(x + HALF)
        along_y, along_x = _weights(y - np.float32(row)), _weights(x - np.float32(col))
        for a in range(3):
            ahead = ((row - 1 + a) * cols + col) * SLOTS + 4 * AHEAD
            for b in range(3):
                prefetch(sums, ahead + b * SLOTS)
            down = _mixed(along_y, _PARTNERS, 3 * a * SLOTS, SLOTS) + (value * for_value + for_weight)
            down *= weight * along_y[a]
            for b in range(3):
                across = _mixed(along_x, _PARTNERS, (9 + 3 * b) * SLOTS, SLOTS) + (for_value + for_weight)
                at = ((row - 1 + a) * cols + col - 1 + b) * SLOTS
                total = load(sums, at) + down * (across * along_x[b])
                store(sums, at, total + weight * load(_ONLY, NEAREST * SLOTS) if a == b == 1 else total)


def slots_first(sums: Array) -> Array:
    planes = np.empty((SLOTS, *sums.shape[:2]), np.float32)
    _transpose(sums, planes)
    return planes


@kernel
def _transpose(sums: Array, planes: Array) -> None:
    size = sums.size // SLOTS
    block = scratch(32)
    whole, half = size - size % WIDTH, SLOTS // 2 * WIDTH
    for at in range(0, whole, WIDTH):
        for k in range(SLOTS):
            store(block, k * WIDTH, load(sums, (at + k) * SLOTS))
            prefetch(sums, (at + k) * SLOTS + 4 * AHEAD)
            prefetch(planes, k * size + at + AHEAD)
        # Four perfect shuffles transpose a 16 x 16 block.
        for turn in range(4):
            source, target = turn % 2 * 2 * half, (1 - turn % 2) * 2 * half
            for k in range(0, half, WIDTH):
                low, high = zipped(load(block, source + k), load(block, source + half + k))
                store(block, target + 2 * k, low)
                store(block, target + 2 * k + WIDTH, high)
        for k in range(SLOTS):
            store(planes, k * size + at, load(block, k * WIDTH))
    for at in range(whole, size):
        for k in range(SLOTS):
            planes.flat[k * size + at] = sums.flat[at * SLOTS + k]
