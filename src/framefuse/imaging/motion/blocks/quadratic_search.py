"""Full search under the Gaussian prior, where each half-pel shift has a fixed quadratic cost.

In the DCT basis the cost of blocks a and b is ``a'Aa + a'Wb + b'Cb``. Only the difference of their means
counts, so it is kept apart, which spares float32 any cancellation. The forms of mirrored shifts differ only
in signs, so all nine share their products.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ....stack.types import Array
from ...jit.compiled import kernel
from ...jit.simd import WIDTH, load, store
from .full_search import block_columns
from .grid import dct_matrix, tie_break
from .pair_model import SHIFTS, gaussian_form
from .sparse_rows import Terms, linear, quadratic, terms_of

_STRIP = 128  # So many blocks across stay in the cache.
# Along one axis the shifts 0, 1 and -1 are made of three parts: unshifted, even and odd.
_SIGNS = np.kron(*[np.array([[1, 0, 0], [0, 1, 1], [0, 1, -1]], np.float32)] * 2)


def quadratic_search(first: Array, padded: Array, size: int, table: Array, weight: float) -> Array:
    """The index (rows, columns) of each block's cheapest candidate; the earliest wins a tie.

    Each row of `table` is (index in `SHIFTS`, whole pixels down, whole pixels across).
    """
    margin = (len(padded) - len(first)) // 2
    # Candidates that read the same rows come together, to stay in the cache.
    ranks = np.lexsort((table[:, 0], table[:, 1]))
    ranked = np.column_stack([table[ranks] + np.array([0, margin, margin]), ranks]).astype(np.int64)
    penalty, width = np.float32(tie_break(size, True) / 16), _STRIP * size
    strips = []
    for left in range(0, first.shape[1], width):
        blocks = block_columns(first[:, left : left + width], size)
        split = _split(padded[:, left : left + width + 2 * margin], size)
        strips.append(_search(blocks, split, size, ranked, penalty, _model(size, weight)))
    return np.hstack(strips)


def _split(image: Array, size: int) -> Array:
    """Pixels a block apart are made neighbours, so that every inner loop is contiguous across blocks."""
    split = np.zeros((len(image), 2 * size - 1, image.shape[1] // size), np.float32)
    for phase in range(2 * size - 1):
        columns = image[:, phase::size][:, : split.shape[2]]
        split[:, phase, : columns.shape[1]] = columns
    return split.reshape(len(image), -1)


class _Model(NamedTuple):
    basis: Array
    down: Terms  # The DCT again, one axis at a time.
    across: Terms
    signs: Terms
    cross: Array
    of_mean: Array
    with_mean: Terms
    our_parts: Terms
    their_parts: Terms


@lru_cache(maxsize=8)
def _model(size: int, weight: float) -> _Model:
    n, basis = size**2, dct_matrix(size)
    line = fft.dct(np.eye(size), axis=0, norm="ortho")
    both = np.kron(np.eye(2), basis)
    forms = np.array([both @ gaussian_form(size, shift, weight) @ both.T for shift in SHIFTS])
    forms[:, 0] = forms[:, :, 0] = 0  # The mean of a is taken from both blocks.
    parts = np.tensordot(np.linalg.inv(_SIGNS), forms, 1)
    parts = np.triu(parts) + np.triu(parts, 1)
    with_mean = parts[:, n, n:] * (np.arange(n) > 0)
    parts[:, n] = 0
    return _Model(
        basis=basis.astype(np.float32),
        down=terms_of(line),
        across=terms_of(np.kron(np.eye(size), np.pad(line, ((0, 0), (0, size - 1))))),
        signs=terms_of(_SIGNS),
        cross=np.ascontiguousarray(2 * forms[:, n:, :n].reshape(-1, n), np.float32),
        of_mean=forms[:, n, n].astype(np.float32),
        with_mean=terms_of(_SIGNS @ with_mean),
        our_parts=terms_of(parts[:, :n, :n]),
        their_parts=terms_of(parts[:, n:, n:]),
    )


@kernel
def _with_slack(rows: int, cols: int) -> Array:
    """Lanes may be loaded from any of its elements."""
    return np.zeros(rows * cols + WIDTH, np.float32)[: rows * cols].reshape(rows, cols)


@kernel
def _search(
    blocks: Array, split: Array, size: int, table: Array, penalty: np.float32, model: _Model
) -> Array:
    rows, n, columns = blocks.shape
    height, width = split.shape
    span, shifts = width // (2 * size - 1), len(model.of_mean)
    live = (height - rows * size) // size + 1  # Block rows that one row of patches can serve.
    length = -(-size * span // WIDTH) * WIDTH
    spare = np.zeros(size * width + WIDTH, np.float32)
    halfway = spare[: size * width].reshape(size, width)
    theirs = _with_slack(n, length)
    their_parts = np.empty((shifts, length), np.float32)
    their_energy, with_mean = _with_slack(shifts, length), _with_slack(shifts, length)
    ours = _with_slack(live * n, columns).reshape(live, n, columns)
    our_parts = np.empty((shifts, columns), np.float32)
    our_energy = _with_slack(live * shifts, columns).reshape(live, shifts, columns)
    pulls = _with_slack(live * shifts * n, columns).reshape(live, shifts * n, columns)
    least = np.full((rows, columns), np.inf, np.float32)
    best = np.zeros((rows, columns), np.int32)
    cost = np.empty(columns + WIDTH, np.float32)
    # Unsigned indices spare the test for negative ones, which would stop vectorisation.
    count = np.uint64(columns)
    starts = table[:, 2] % size * span + table[:, 2] // size
    for top in range(height - size + 1):
        if top % size == 0 and top // size < rows:
            slot = top // size % live
            np.dot(model.basis, blocks[top // size], ours[slot])
            np.dot(model.cross, ours[slot], pulls[slot])
            quadratic(model.our_parts, ours[slot], our_parts)
            linear(model.signs, our_parts.reshape(-1), columns, our_energy[slot])
        linear(model.down, split[top:].reshape(-1), width, halfway)
        linear(model.across, spare, span, theirs)
        linear(model.with_mean, theirs.reshape(-1), length, with_mean)
        quadratic(model.their_parts, theirs, their_parts)
        linear(model.signs, their_parts.reshape(-1), length, their_energy)
        for row in range(max(top // size - live + 1, 0), min(top // size + 1, rows)):
            slot = row % live
            lowest, chosen = least[row], best[row]
            down = top - row * size
            for c in range(np.searchsorted(table[:, 1], down), np.searchsorted(table[:, 1], down + 1)):
                at, rank = starts[c], np.int32(table[c, 3])
                square, bias = model.of_mean[table[c, 0]], np.float32(rank) * penalty
                own, other = (slot * shifts + table[c, 0]) * columns, table[c, 0] * length + at
                for x in range(0, columns, WIDTH):
                    gap = load(theirs, at + x) - load(ours, slot * n * columns + x)
                    even = bias + load(our_energy, own + x) + load(their_energy, other + x)
                    odd = gap * (square * gap + load(with_mean, other + x) + load(pulls, own * n + x))
                    for k in range(1, n):
                        even, odd = (
                            odd,
                            even + load(pulls, own * n + k * columns + x) * load(theirs, k * length + at + x),
                        )
                    store(cost, x, even + odd)
                for i in range(count):
                    wins = (cost[i] < lowest[i]) | ((cost[i] == lowest[i]) & (rank < chosen[i]))
                    chosen[i] = rank if wins else chosen[i]
                    lowest[i] = cost[i] if wins else lowest[i]
    return best
