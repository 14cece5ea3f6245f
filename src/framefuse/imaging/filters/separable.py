"""Filtering along the rows and then down the columns. On small images it is faster than OpenCV's."""

import numpy as np

from ...stack.types import Array
from ..jit.compiled import inlined, kernel
from ..jit.simd import WIDTH, load, spread, store_within

_BLOCK = 4 * WIDTH  # Four sums at once hide the latency of each.


@kernel
def correlate(image: Array, down: Array, across: Array, mirror: bool | np.bool_) -> Array:
    """With two filters of odd length. Beyond its edges the image is mirrored, or else zero."""
    rows, cols = image.shape
    above, reach, padded = down.size // 2, across.size // 2, -(-cols // _BLOCK) * _BLOCK
    out = np.empty((rows, cols), np.float32)
    line = np.zeros(padded + 2 * reach, np.float32)
    # The latest filtered rows, and then one of zeros.
    recent = np.zeros((down.size + 1, padded), np.float32)
    columns, starts = np.empty(across.size, np.intp), np.empty(down.size, np.intp)
    for k in range(across.size):
        columns[k] = k
    for row in range(rows + above if cols else 0):
        if row < rows:
            for x in range(cols):
                line[np.uintp(reach + x)] = image[row, x]
            for k in range(reach if mirror else 0):
                line[reach - 1 - k] = image[row, _reflected(-1 - k, cols)]
                line[reach + cols + k] = image[row, _reflected(cols + k, cols)]
            _weighted_sum(line, columns, across, cols, recent, row % down.size * padded)
        if row >= above:
            slot = row % down.size
            for k in range(down.size):
                source, slot = row - 2 * above + k, slot + 1 if slot + 1 < down.size else 0
                if 0 <= source < rows:
                    starts[k] = slot * padded
                else:
                    starts[k] = (_reflected(source, rows) % down.size if mirror else down.size) * padded
            # The last SIMD lanes run on into the next rows, and are overwritten.
            _weighted_sum(recent, starts, down, cols, out, (row - above) * cols)
    return out


@kernel
def mean_of_known(image: Array, taps: Array) -> Array:
    """The local mean of the pixels that are not NaN, weighted by `taps` along both axes; 0 where there are none."""
    rows, cols = image.shape
    values, known, missing = np.empty((rows, cols), np.float32), np.empty((rows, cols), np.float32), 0
    for y in range(rows):
        for x in range(cols):
            is_known = image[y, x] == image[y, x]
            values[y, x], known[y, x] = image[y, x] if is_known else np.float32(0), is_known
            missing += not is_known
    mean = smoothed(values, taps)
    if missing:
        share = smoothed(known, taps)
        for y in range(rows):
            for x in range(cols):
                mean[y, x] /= share[y, x] + np.float32(1e-12)
    return mean


@inlined
def smoothed(image: Array, taps: Array) -> Array:
    # Not a literal, for which numba would compile `correlate` again.
    return correlate(image, taps, taps, np.bool_(True))


@inlined
def _reflected(index: int, size: int) -> int:
    while not 0 <= index < size:
        index = -1 - index if index < 0 else 2 * size - 1 - index
    return index


@inlined
def _weighted_sum(source: Array, starts: Array, weights: Array, count: int, out: Array, at: int) -> None:
    for x in range(0, count, _BLOCK):
        a = b = c = d = spread(0)
        for k in range(weights.size):
            weight, start = weights[k], starts[k] + x
            a += weight * load(source, start)
            b += weight * load(source, start + WIDTH)
            c += weight * load(source, start + 2 * WIDTH)
            d += weight * load(source, start + 3 * WIDTH)
        store_within(out, at + x, a)
        store_within(out, at + x + WIDTH, b)
        store_within(out, at + x + 2 * WIDTH, c)
        store_within(out, at + x + 3 * WIDTH, d)
