"""`smooth_known` for wide Gaussians. It stays apart because it only approximates, on binned pixels, for speed."""

import numpy as np

from ...stack.types import Array
from ..jit.compiled import inlined, kernel
from .separable import smoothed
from .smoothing import gaussian_taps


def smooth_slowly(image: Array, sigma: float) -> Array:
    """Of the pixels that are not NaN; 0 where there are none."""
    return slow_mean(np.ascontiguousarray(image, np.float32), *cells_for(sigma))


def cells_for(sigma: float) -> tuple[int, Array]:
    """The side of a cell, and the filter over cells."""
    side = max(int(sigma / 2), 1)
    return side, gaussian_taps(sigma / side)


@kernel
def slow_mean(image: Array, side: int, taps: Array) -> Array:
    rows, cols = image.shape
    down, across = -(-rows // side), -(-cols // side)
    cells, line = np.zeros((2, down, across), np.float32), np.empty((2, cols), np.float32)
    owners = np.empty(cols, np.uintp)
    for x in range(cols):
        owners[x] = (2 * x + 1) * across // (2 * cols)
    for i in range(down):
        line[:] = 0
        for y in range((2 * i * rows + down) // (2 * down), (2 * (i + 1) * rows + down) // (2 * down)):
            for x in range(cols):
                known = image[y, x] == image[y, x]
                line[0, x] += image[y, x] if known else np.float32(0)
                line[1, x] += np.float32(known)
        for x in range(cols):
            cells[0, i, owners[x]] += line[0, x]
            cells[1, i, owners[x]] += line[1, x]
    total, count = smoothed(cells[0], taps), smoothed(cells[1], taps)
    wide, out = np.empty((down, cols), np.float32), np.empty((rows, cols), np.float32)
    for i in range(down):
        for j in range(across):
            total[i, j] /= count[i, j] + np.float32(1e-12)
    for x in range(cols):
        left, right, share = _between(x, cols, across)
        for i in range(down):
            wide[i, x] = total[i, left] + share * (total[i, right] - total[i, left])
    for y in range(rows):
        top, bottom, share = _between(y, rows, down)
        for x in range(cols):
            out[y, x] = wide[top, x] + share * (wide[bottom, x] - wide[top, x])
    return out


@inlined
def _between(pixel: int, pixels: int, cells: int) -> tuple[np.uintp, np.uintp, np.float32]:
    place = min(max((pixel + 0.5) * cells / pixels - 0.5, 0.0), cells - 1.0)
    return np.uintp(place), np.uintp(min(int(place) + 1, cells - 1)), np.float32(place - int(place))
