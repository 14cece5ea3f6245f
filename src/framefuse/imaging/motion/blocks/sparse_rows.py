"""Small sparse linear and quadratic maps, applied to many columns at once.

BLAS spends longer packing matrices this small than multiplying them.
"""

import numpy as np

from ....stack.types import Array
from ...jit.compiled import kernel
from ...jit.simd import WIDTH, load, load_within, spread, store, store_within

Terms = tuple[Array, Array, Array]

_BLOCK = 4 * WIDTH  # Four sums at once hide the latency of each.


def terms_of(maps: Array) -> Terms:
    """Of a matrix (outputs, n), or quadratic forms (outputs, n, n): where each output's begin, inputs and weights."""
    used = np.argwhere(np.abs(maps) > 1e-12)
    starts = np.searchsorted(used[:, 0], np.arange(len(maps) + 1))
    return starts.astype(np.uint64), np.ascontiguousarray(used[:, 1:]), maps[tuple(used.T)].astype(np.float32)


@kernel
def linear(terms: Terms, flat: Array, step: int, out: Array) -> None:
    """Fill the rows of `out`. Input row `i` starts at ``flat[i * step]``, and must be as long as they are."""
    starts, inputs, weights = terms
    rows, length = out.shape
    whole = length - length % _BLOCK
    for row in range(rows):
        for x in range(0, whole, _BLOCK):
            a = b = c = d = spread(0)
            for j in range(starts[row], starts[row + 1]):
                weight, at = weights[j], inputs[j, 0] * step + x
                a, b = a + weight * load(flat, at), b + weight * load(flat, at + WIDTH)
                c, d = c + weight * load(flat, at + 2 * WIDTH), d + weight * load(flat, at + 3 * WIDTH)
            for part, total in enumerate((a, b, c, d)):
                store(out, row * length + x + part * WIDTH, total)
        # The last SIMD lanes run on into the next rows, and are overwritten.
        for x in range(whole, length, WIDTH):
            a = spread(0)
            for j in range(starts[row], starts[row + 1]):
                a += weights[j] * load_within(flat, inputs[j, 0] * step + x)
            store_within(out, row * length + x, a)


@kernel
def quadratic(terms: Terms, t: Array, out: Array) -> None:
    """Fill each row of `out` with one form of the columns of `t`."""
    starts, inputs, weights = terms
    rows, length = out.shape
    whole = length - length % _BLOCK
    for row in range(rows):
        for x in range(0, whole, _BLOCK):
            a = b = c = d = spread(0)
            for j in range(starts[row], starts[row + 1]):
                weight, p, q = weights[j], inputs[j, 0] * length + x, inputs[j, 1] * length + x
                a += weight * load(t, p) * load(t, q)
                b += weight * load(t, p + WIDTH) * load(t, q + WIDTH)
                c += weight * load(t, p + 2 * WIDTH) * load(t, q + 2 * WIDTH)
                d += weight * load(t, p + 3 * WIDTH) * load(t, q + 3 * WIDTH)
            for part, total in enumerate((a, b, c, d)):
                store(out, row * length + x + part * WIDTH, total)
        for x in range(whole, length, WIDTH):
            a = spread(0)
            for j in range(starts[row], starts[row + 1]):
                p, q = inputs[j, 0] * length + x, inputs[j, 1] * length + x
                a += weights[j] * load_within(t, p) * load_within(t, q)
            store_within(out, row * length + x, a)
