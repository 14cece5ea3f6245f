"""Symmetric matrices that tie each pixel to its 5 x 5 neighbourhood.

A stencil has shape (13, rows, cols): ``stencil[k][p]`` is the entry between pixel `p` and pixel
``p + LAGS[k]``. Entries that touch the outermost two rows or columns must be zero.
"""

import numpy as np

from ...stack.types import Array
from ..jit.compiled import kernel
from ..jit.simd import AHEAD, WIDTH, load, prefetch, store

LAGS = np.array([(dy, dx) for dy in range(3) for dx in range(-2, 3) if (dy, dx) >= (0, 0)])


@kernel
def add_product(stencil: Array, image: Array, out: Array) -> None:
    """``out += stencil @ image``. Rows are run together, which the empty border makes harmless."""
    size, cols = image.size, image.shape[1]
    start = 2 * cols + 2
    stop = size - start - (size - 2 * start) % WIDTH
    for at in range(start, stop, WIDTH):
        ahead, behind = load(stencil, at) * load(image, at), load(out, at)
        prefetch(stencil, at + AHEAD)
        for k in range(1, 13):
            step, own = LAGS[k, 0] * cols + LAGS[k, 1], k * size + at
            prefetch(stencil, own + AHEAD)
            ahead += load(stencil, own) * load(image, at + step)
            behind += load(stencil, own - step) * load(image, at - step)
        store(out, at, ahead + behind)
    entries, values, totals = stencil.flat, image.flat, out.flat
    for at in range(max(stop, start), size - start):
        total = totals[at] + entries[at] * values[at]
        for k in range(1, 13):
            step, own = LAGS[k, 0] * cols + LAGS[k, 1], k * size + at
            total += entries[own] * values[at + step] + entries[own - step] * values[at - step]
        totals[at] = total


def product(stencil: Array, image: Array) -> Array:
    out = np.zeros_like(image)
    add_product(stencil, image, out)
    return out
