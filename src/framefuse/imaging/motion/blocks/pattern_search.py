"""Searches that walk downhill from no motion: three-step and diamond.

The latter is after Zhu and Ma, "A new diamond search algorithm for fast block-matching motion estimation".
"""

import numpy as np

from ....stack.types import Array
from ...jit.compiled import kernel
from .grid import tie_break

_SQUARE = np.array([(-1, 0), (0, -1), (0, 1), (1, 0), (-1, -1), (-1, 1), (1, -1), (1, 1)])
_DIAMOND = np.concatenate([_SQUARE[4:], 2 * _SQUARE[:4]])


def pattern_search(
    first: Array,
    planes: Array,
    corners: Array,
    size: int,
    pattern: str,
    squared: bool,
    transform: Array | None = None,
) -> Array:
    """Moves (n, 2), in the steps of `planes`, which come from `phases` with the search range as margin."""
    steps, search = round(len(planes) ** 0.5), (planes.shape[1] - len(first)) // 2
    # Each round is a set of moves, and whether it is repeated until the centre wins.
    if pattern == "diamond":
        rounds = [(_DIAMOND * steps, True), (np.tile(_SQUARE[:4], (2, 1)) * steps, False)]
    else:
        rounds = [(_SQUARE * steps << power, False) for power in reversed(range(max(search, 1).bit_length()))]
    rounds += [(_SQUARE * stride, False) for stride in (2, 1) if stride < steps]
    return _walk(
        first,
        planes,
        np.ascontiguousarray(corners, np.int64),
        size,
        steps,
        np.array([moves for moves, _ in rounds], np.int64),
        np.array([repeats for _, repeats in rounds]),
        np.ascontiguousarray(np.empty((0, 0)) if transform is None else transform, np.float32),
        squared,
        tie_break(size, squared),
    )


@kernel
def _walk(
    first: Array,
    planes: Array,
    corners: Array,
    size: int,
    steps: int,
    rounds: Array,
    repeats: Array,
    transform: Array,
    squared: bool,
    penalty: float,
) -> Array:
    margin = (planes.shape[1] - len(first)) // 2
    found = np.zeros((len(corners), 2), np.int64)
    difference = np.empty(size * size, np.float32)
    for index in range(len(corners)):
        top, left = corners[index, 0], corners[index, 1]
        least, stage = np.inf, 0
        while stage < len(rounds):
            y, x = found[index, 0], found[index, 1]
            for move in range(-1 if least == np.inf else 0, rounds.shape[1]):
                dy, dx = (y, x) if move < 0 else (y + rounds[stage, move, 0], x + rounds[stage, move, 1])
                if max(abs(dy), abs(dx)) > margin * steps:
                    continue
                plane = planes[dy % steps * steps + dx % steps]
                row, column = top + margin + dy // steps, left + margin + dx // steps
                for u in range(size):
                    for v in range(size):
                        difference[u * size + v] = plane[row + u, column + v] - first[top + u, left + v]
                cost = penalty * np.sqrt(dy * dy + dx * dx)
                for k in range(size * size):
                    value = difference[k]
                    if len(transform):
                        value = np.float32(0)
                        for j in range(size * size):
                            value += transform[k, j] * difference[j]
                    cost += value * value if squared else abs(value)
                if cost < least:
                    least, found[index, 0], found[index, 1] = cost, dy, dx
            if not repeats[stage] or (found[index, 0] == y and found[index, 1] == x):
                stage += 1
    return found
