"""Small sparse linear and quadratic maps, applied to many columns at once.

BLAS spends longer packing matrices this small than multiplying them. Here each pass along a row adds four terms.
"""

import numpy as np

from ...stack.types import Array
from ..compiled import kernel

Terms = tuple[Array, Array]


def terms_of(maps: Array) -> Terms:
    """The passes that apply a matrix (outputs, n), or quadratic forms (outputs, n, n).

    Each has the indices (output, whether it adds to it, four inputs for each axis of a map) and four weights.
    """
    indices, weights = [], []
    for output, entries in enumerate(maps):
        used = np.argwhere(np.abs(entries) > 1e-12)
        for start in range(0, max(len(used), 1), 4):
            some = used[start : start + 4].T
            spare = (0, 4 - some.shape[1])
            indices.append([output, start > 0, *np.pad(some, ((0, 0), spare)).ravel()])
            weights.append(np.pad(entries[tuple(some)], spare))
    return np.array(indices, np.uint64), np.array(weights, np.float32)


@kernel
def linear(terms: Terms, flat: Array, step: int, out: Array) -> None:
    """Fill the rows of `out`. Input row `i` starts at ``flat[i * step]``."""
    at, weights = terms
    # Unsigned indices spare the test for negative ones, which would stop vectorisation.
    stride, length = np.uint64(step), np.uint64(out.shape[1])
    for j in range(len(at)):
        row, p, q, r, s = at[j, 0], at[j, 2] * stride, at[j, 3] * stride, at[j, 4] * stride, at[j, 5] * stride
        a, b, c, d = weights[j, 0], weights[j, 1], weights[j, 2], weights[j, 3]
        if at[j, 1]:
            for x in range(length):
                out[row, x] += a * flat[p + x] + b * flat[q + x] + c * flat[r + x] + d * flat[s + x]
        else:
            for x in range(length):
                out[row, x] = a * flat[p + x] + b * flat[q + x] + c * flat[r + x] + d * flat[s + x]


@kernel
def quadratic(terms: Terms, t: Array, out: Array) -> None:
    """Fill each row of `out` with one form of the columns of `t`."""
    at, weights = terms
    out[:] = 0
    for j in range(len(at)):
        row, p, q, r, s = at[j, 0], at[j, 2], at[j, 3], at[j, 4], at[j, 5]
        k, m, u, v = at[j, 6], at[j, 7], at[j, 8], at[j, 9]
        a, b, c, d = weights[j, 0], weights[j, 1], weights[j, 2], weights[j, 3]
        for x in range(np.uint64(out.shape[1])):
            out[row, x] += (a * t[p, x] * t[k, x] + b * t[q, x] * t[m, x]) + (
                c * t[r, x] * t[u, x] + d * t[s, x] * t[v, x]
            )
