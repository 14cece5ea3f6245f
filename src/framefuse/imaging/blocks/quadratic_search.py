"""Full search under the Gaussian prior, where each half-pel shift has a fixed quadratic cost.

In the DCT basis the cost of blocks a and b is ``a'Aa + a'Wb + b'Cb``. Only the difference of their means
counts, so it is kept apart, which spares float32 any cancellation. The forms of mirrored shifts differ only
in signs, so all nine share their products.
"""

from functools import lru_cache

import numpy as np

from ...stack.types import Array
from ..compiled import kernel
from .full_search import block_columns
from .grid import dct_matrix, tie_break
from .pair_model import SHIFTS, gaussian_form

# Along one axis the shifts 0, 1 and -1 are made of three parts: unshifted, even and odd.
_SIGNS = np.kron(*[np.array([[1, 0, 0], [0, 1, 1], [0, 1, -1]], np.float32)] * 2)


def quadratic_search(first: Array, padded: Array, size: int, table: Array, weight: float) -> Array:
    """The index (rows, columns) of each block's cheapest candidate; the earliest wins a tie.

    Each row of `table` is (index in `SHIFTS`, whole pixels down, whole pixels across).
    """
    margin = (len(padded) - len(first)) // 2
    padded = np.pad(padded, ((0, 0), (0, size - 1)))
    # Pixels a block apart are made neighbours, so that every inner loop is contiguous across blocks.
    split = np.lib.stride_tricks.sliding_window_view(padded, 2 * size - 1, axis=1)[:, ::size]
    return _search(
        block_columns(first, size),
        np.ascontiguousarray(split.transpose(0, 2, 1)).reshape(len(padded), -1),
        size,
        np.ascontiguousarray(table + np.array([0, margin, margin]), np.int64),
        np.float32(tie_break(size, True) / 16),
        _SIGNS,
        *_model(size, weight),
    )


@lru_cache(maxsize=8)
def _model(size: int, weight: float) -> tuple[Array, ...]:
    n, basis = size**2, dct_matrix(size)
    both = np.kron(np.eye(2), basis)
    forms = np.array([both @ gaussian_form(size, shift, weight) @ both.T for shift in SHIFTS])
    forms[:, 0] = forms[:, :, 0] = 0  # The mean of a is taken from both blocks.
    with_mean = 2 * forms[:, n, n:] * (np.arange(n) > 0)
    cross = 2 * forms[:, n:, :n].reshape(-1, n)
    matrices = [np.vstack([basis, with_mean @ basis]), cross, forms[:, n, n]]
    return (
        *(np.ascontiguousarray(matrix, np.float32) for matrix in matrices),
        *_terms(forms[:, :n, :n]),
        *_terms(forms[:, n:, n:]),
    )


def _terms(forms: Array) -> tuple[Array, Array]:
    """The forms' parts, without the mean, as rows (part, i, four k) and the four weights of ``t[i] * t[k]``."""
    parts = np.tensordot(np.linalg.inv(_SIGNS), forms, 1)
    parts = np.triu(parts) + np.triu(parts, 1)
    indices, weights = [], []
    for part, i in np.ndindex(parts.shape[:2]):
        used = np.flatnonzero(np.abs(parts[part, i]) > 1e-12) if i else np.empty(0, int)
        for start in range(0, len(used), 4):
            some = used[start : start + 4]
            indices.append([part, i, *np.pad(some, (0, 4 - len(some)))])
            weights.append(np.pad(parts[part, i, some], (0, 4 - len(some))))
    return np.array(indices, np.uint64), np.array(weights, np.float32)


@kernel
def _energies(t: Array, terms: Array, weights: Array, signs: Array, out: Array) -> None:
    parts = np.zeros_like(out)
    for j in range(len(terms)):
        part, i, p, q, r, s = terms[j, 0], terms[j, 1], terms[j, 2], terms[j, 3], terms[j, 4], terms[j, 5]
        a, b, c, d = weights[j, 0], weights[j, 1], weights[j, 2], weights[j, 3]
        for x in range(t.shape[1]):
            parts[part, x] += t[i, x] * (a * t[p, x] + b * t[q, x] + c * t[r, x] + d * t[s, x])
    np.dot(signs, parts, out)


@kernel
def _search(
    blocks: Array,
    split: Array,
    size: int,
    table: Array,
    penalty: float,
    signs: Array,
    basis: Array,
    cross: Array,
    of_mean: Array,
    our_terms: Array,
    our_weights: Array,
    their_terms: Array,
    their_weights: Array,
) -> Array:
    rows, n, columns = blocks.shape
    span, shifts = split.shape[1] // (2 * size - 1), len(signs)
    live = (len(split) - rows * size) // size + 1  # Block rows that one row of patches can serve.
    patches = np.empty((n, size * span), np.float32)
    theirs = np.empty((n + shifts, size * span), np.float32)
    their_energy = np.empty((shifts, size * span), np.float32)
    ours = np.empty((live, n, columns), np.float32)
    our_energy = np.empty((live, shifts, columns), np.float32)
    pulls = np.empty((live, shifts * n, columns), np.float32)
    least = np.full((rows, columns), np.inf, np.float32)
    best = np.zeros((rows, columns), np.int32)
    cost = np.empty(columns, np.float32)
    for top in range(len(split) - size + 1):
        if top % size == 0 and top // size < rows:
            slot = top // size % live
            np.dot(basis[:n], blocks[top // size], ours[slot])
            np.dot(cross, ours[slot], pulls[slot])
            _energies(ours[slot], our_terms, our_weights, signs, our_energy[slot])
        # Unsigned indices spare the test for negative ones, which would stop vectorisation.
        for k in range(n):
            y, start = top + k // size, np.uint64(k % size * span)
            for x in range(np.uint64(size * span)):
                patches[k, x] = split[y, start + x]
        np.dot(basis, patches, theirs)
        _energies(theirs, their_terms, their_weights, signs, their_energy)
        for row in range(max(top // size - live + 1, 0), min(top // size + 1, rows)):
            slot = row % live
            pull = pulls[slot]
            for c in range(len(table)):
                if table[c, 1] != top - row * size:
                    continue
                shift, at = table[c, 0], np.uint64(table[c, 2] % size * span + table[c, 2] // size)
                base, square, bias = shift * n, of_mean[shift], np.float32(c) * penalty
                for i in range(np.uint64(columns)):
                    gap = theirs[0, at + i] - ours[slot, 0, i]
                    cost[i] = (bias + our_energy[slot, shift, i] + their_energy[shift, at + i]) + gap * (
                        square * gap + theirs[n + shift, at + i] + pull[base, i]
                    )
                for k in range(1, n - 2, 3):
                    for i in range(np.uint64(columns)):
                        cost[i] += (
                            pull[base + k, i] * theirs[k, at + i]
                            + pull[base + k + 1, i] * theirs[k + 1, at + i]
                            + pull[base + k + 2, i] * theirs[k + 2, at + i]
                        )
                for k in range(n - (n - 1) % 3, n):
                    for i in range(np.uint64(columns)):
                        cost[i] += pull[base + k, i] * theirs[k, at + i]
                lowest, chosen, rank = least[row], best[row], np.int32(c)
                for j in range(columns):
                    wins = (cost[j] < lowest[j]) | ((cost[j] == lowest[j]) & (rank < chosen[j]))
                    chosen[j] = rank if wins else chosen[j]
                    lowest[j] = cost[j] if wins else lowest[j]
    return best
