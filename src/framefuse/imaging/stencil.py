"""Symmetric matrices that tie each pixel to its 5 x 5 neighbourhood.

A stencil has shape (13, rows, cols): ``stencil[k][p]`` is the entry between pixel `p` and pixel
``p + LAGS[k]``. Entries that touch the outermost two rows or columns must be zero.
"""

import numpy as np

from ..stack.types import Array
from .compiled import inlined, kernel

LAGS = np.array([(dy, dx) for dy in range(3) for dx in range(-2, 3) if (dy, dx) >= (0, 0)])


@inlined
def lag_index(dy: int, dx: int) -> int:
    return 5 * dy + dx


@kernel
def add_product(stencil: Array, image: Array, out: Array) -> None:
    """``out += stencil @ image``."""
    rows, cols = image.shape
    width = cols - 4
    for y in range(2, rows - 2):
        total = out[y, 2:]
        own, right1, right2, line = stencil[0, y], stencil[1, y], stencil[2, y], image[y]
        for x in range(width):
            total[x] += (
                own[x + 2] * line[x + 2]
                + (right1[x + 2] * line[x + 3] + right1[x + 1] * line[x + 1])
                + (right2[x + 2] * line[x + 4] + right2[x] * line[x])
            )
        for dy in (1, 2):
            k = lag_index(dy, -2)
            a, b, c = stencil[k, y], stencil[k + 1, y], stencil[k + 2, y]
            d, e, line = stencil[k + 3, y], stencil[k + 4, y], image[y + dy]
            for x in range(width):
                total[x] += (
                    a[x + 2] * line[x]
                    + b[x + 2] * line[x + 1]
                    + c[x + 2] * line[x + 2]
                    + d[x + 2] * line[x + 3]
                    + e[x + 2] * line[x + 4]
                )
            up = y - dy
            a, b, c = stencil[k, up], stencil[k + 1, up], stencil[k + 2, up]
            d, e, line = stencil[k + 3, up], stencil[k + 4, up], image[up]
            for x in range(width):
                total[x] += (
                    a[x + 4] * line[x + 4]
                    + b[x + 3] * line[x + 3]
                    + c[x + 2] * line[x + 2]
                    + d[x + 1] * line[x + 1]
                    + e[x] * line[x]
                )


def product(stencil: Array, image: Array) -> Array:
    out = np.zeros_like(image)
    add_product(stencil, image, out)
    return out
