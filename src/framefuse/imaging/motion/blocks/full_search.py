"""Trying every candidate, for a whole row of blocks at a time."""

import numpy as np

from ....stack.types import Array
from ...jit.compiled import kernel
from .grid import as_blocks, tie_break


def block_columns(image: Array, size: int) -> Array:
    """(block row, pixel of the block, block column)."""
    return np.ascontiguousarray(as_blocks(image, size)).reshape(len(image) // size, size**2, -1)


def full_search(
    first: Array, planes: Array, size: int, moves: Array, squared: bool, transform: Array | None
) -> Array:
    """The index (rows, columns) of each block's cheapest move.

    `planes` come from `phases`, and `moves` (n, 2) are in their steps. `transform` maps flattened blocks
    to what is compared.
    """
    steps = round(len(planes) ** 0.5)
    margin = (planes.shape[1] - len(first)) // 2
    lengths = np.hypot(*moves.T)
    # The kernel wants the candidates that read the same rows together.
    table = np.column_stack([moves % steps @ (steps, 1), moves // steps + margin]).astype(np.int64)
    order = np.argsort(table[:, 1], kind="stable")
    ranks = np.argsort(np.argsort(lengths, kind="stable"))
    best = _search(
        block_columns(first, size),
        planes,
        size,
        table[order],
        ranks[order].astype(np.int32),
        (lengths[order] * tie_break(size, squared)).astype(np.float32),
        np.ascontiguousarray(np.empty((0, size**2)) if transform is None else transform, np.float32),
        squared,
    )
    return np.argsort(ranks)[best]


@kernel
def _search(
    blocks: Array,
    planes: Array,
    size: int,
    table: Array,
    ranks: Array,
    penalties: Array,
    transform: Array,
    squared: bool,
) -> Array:
    rows, n, columns = blocks.shape
    count, height, width = planes.shape
    features = len(transform)
    span = (width - size) // size + 1
    # Pixels a block apart are made neighbours, so that every inner loop is contiguous across blocks.
    # Only the last `size` rows are kept, in a ring.
    ring = np.zeros((count * size * (2 * size - 1), span), np.float32)
    patches = np.zeros((n, size * span), np.float32)
    mapped = np.zeros((features, size * span), np.float32)
    live = (height - rows * size) // size + 1
    targets = np.zeros((live, features, columns), np.float32)
    least = np.full((rows, columns), np.inf, np.float32)
    best = np.zeros((rows, columns), np.int32)
    cost = np.zeros(columns, np.float32)
    starts = np.zeros(n, np.int64)
    flat_ring, flat_patches, flat_mapped = ring.reshape(-1), patches.reshape(-1), mapped.reshape(-1)
    flat_blocks, flat_targets = blocks.reshape(-1), targets.reshape(-1)
    wide = 2 * size - 1
    for y in range(height):
        for plane in range(count):
            line = planes[plane, y]
            for x in range(wide):
                out = ring[(plane * size + y % size) * wide + x]
                for i in range(min(span, (width - x + size - 1) // size)):
                    out[i] = line[np.uint64(x + i * size)]
        top = y - size + 1
        if top < 0:
            continue
        if features and top % size == 0 and top // size < rows:
            slot = top // size % live
            np.dot(transform, blocks[top // size], targets[slot])
        for plane in range(count):
            if features:
                for k in range(n):
                    source = np.uint64(((plane * size + (top + k // size) % size) * wide + k % size) * span)
                    to = np.uint64(k * size * span)
                    for j in range(np.uint64(size * span)):
                        flat_patches[to + j] = flat_ring[source + j]
                np.dot(transform, patches, mapped)
            for row in range(max(top // size - live + 1, 0), min(top // size + 1, rows)):
                down = top - row * size
                for c in range(np.searchsorted(table[:, 1], down), len(table)):
                    if table[c, 1] != down:
                        break
                    if table[c, 0] != plane:
                        continue
                    skip, phase = divmod(table[c, 2], size)
                    cost[:] = penalties[c]
                    if features:
                        for k in range(n):
                            starts[k] = (k * size + phase) * span + skip
                        at = row % live * n * columns
                        _add_norms(cost, flat_targets, at, flat_mapped, starts, squared)
                    else:
                        for u in range(size):
                            start = ((plane * size + (top + u) % size) * wide + phase) * span + skip
                            for v in range(size):
                                starts[u * size + v] = start + v * span
                        _add_norms(cost, flat_blocks, row * n * columns, flat_ring, starts, squared)
                    lowest, chosen, rank = least[row], best[row], ranks[c]
                    for i in range(columns):
                        wins = (cost[i] < lowest[i]) | ((cost[i] == lowest[i]) & (rank < chosen[i]))
                        chosen[i] = rank if wins else chosen[i]
                        lowest[i] = cost[i] if wins else lowest[i]
    return best


@kernel
def _add_norms(cost: Array, ours: Array, at: int, theirs: Array, starts: Array, squared: bool) -> None:
    # Unsigned indices spare the test for negative ones, which would stop vectorisation.
    columns, n = np.uint64(len(cost)), len(starts)
    for k in range(0, n - 3, 4):
        a = np.uint64(at + k * len(cost))
        b, c, d = a + columns, a + columns + columns, a + columns + columns + columns
        p, q, r, s = (
            np.uint64(starts[k]),
            np.uint64(starts[k + 1]),
            np.uint64(starts[k + 2]),
            np.uint64(starts[k + 3]),
        )
        for i in range(columns):
            cost[i] += (
                _norm(ours[a + i] - theirs[p + i], squared)
                + _norm(ours[b + i] - theirs[q + i], squared)
                + _norm(ours[c + i] - theirs[r + i], squared)
                + _norm(ours[d + i] - theirs[s + i], squared)
            )
    for k in range(n - n % 4, n):
        a, p = np.uint64(at + k * len(cost)), np.uint64(starts[k])
        for i in range(columns):
            cost[i] += _norm(ours[a + i] - theirs[p + i], squared)


@kernel
def _norm(difference: float, squared: bool) -> float:
    return difference * difference if squared else abs(difference)
