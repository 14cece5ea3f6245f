"""Which part of the reference the moved frames cover."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from ...stack.types import Array
from .transforms import Warp

# A frame reaches half a pixel past its outermost centres. The slack keeps rounding from deciding a tie.
_MARGIN = 0.5 + 1e-6
_SURE_MARGIN = 0.5 + 5e-7
# A curved outline is known only at its samples.
_CURVED_MARGIN = 0.48


def is_inside(position: Array, size: int) -> Array:
    return (position >= -_MARGIN) & (position <= size - 1 + _MARGIN)


def corners(box: Sequence[range], margin: float = 0.0) -> Array:
    """The homogeneous (n + 1, 2 ** n) corners of a box of pixels."""
    ends = [(side[0] - margin, side[-1] + margin) for side in box]
    return np.array(list(itertools.product(*ends, [1.0]))).T


def common_rectangle(warps: Iterable[Warp], shape: Sequence[int]) -> tuple[range, ...]:
    """The rows and columns of the largest rectangle that every frame covers; empty if there is none."""
    first, last = np.zeros(shape[0]), np.full(shape[0], shape[1] - 1.0)
    for warp in warps:
        left, right = _covered_runs(warp, shape)
        first, last = np.maximum(first, np.ceil(left)), np.minimum(last, np.floor(right))
    best, largest = (range(0), range(0)), 0.0
    for top in range(shape[0]):
        if (last[top] - first[top] + 1) * (shape[0] - top) > largest:
            left, right = np.maximum.accumulate(first[top:]), np.minimum.accumulate(last[top:])
            areas = (right - left + 1) * np.arange(1, len(left) + 1)
            n = int(areas.argmax())
            if areas[n] > largest:
                best, largest = (range(top, top + n + 1), range(int(left[n]), int(right[n]) + 1)), areas[n]
    return best


def common_box(matrices: Array, shape: Sequence[int]) -> tuple[range, ...]:
    """A box that every volume covers, found by trimming faces; for translations, the largest."""
    back = np.linalg.inv(matrices)
    far = (np.array(shape)[:, None] - 1 + _SURE_MARGIN) * back[:, -1:] - back[:, :-1]
    # Each row is positive on the inner side of one face of one volume.
    faces = np.concatenate([back[:, :-1] + _SURE_MARGIN * back[:, -1:], far]).reshape(-1, len(shape) + 1)
    box = [range(size) for size in shape]
    while all(box):
        clearance = (faces @ corners(box)).min(axis=1)
        if clearance.min() >= 0:
            break
        normal = faces[clearance.argmin(), :-1]
        axis = int(np.abs(normal).argmax())
        box[axis] = box[axis][1:] if normal[axis] > 0 else box[axis][:-1]
    return tuple(box)


def _covered_runs(warp: Warp, shape: Sequence[int]) -> tuple[Array, Array]:
    """For each row of the reference, the ends of the longest run inside the frame's outline."""
    margin = _SURE_MARGIN if warp.grid is None else _CURVED_MARGIN
    ring = corners([range(size) for size in shape], margin)[:2, [0, 1, 3, 2, 0]]
    if warp.grid is not None:
        along = np.arange(4 * max(shape) + 1) / max(shape)
        ring = np.stack([np.interp(along, np.arange(5), axis) for axis in ring])
    y, x = warp.forward(ring)
    row_at = np.ceil(y).clip(0, shape[0]).astype(int)
    counts = np.abs(np.diff(row_at))
    edge = np.repeat(np.arange(len(counts)), counts)
    rows = np.minimum(row_at[:-1], row_at[1:])[edge] + np.arange(len(edge)) - (counts.cumsum() - counts)[edge]
    crossings = x[edge] + (rows - y[edge]) * np.diff(x)[edge] / np.diff(y)[edge]
    # A closed outline crosses each row in pairs: in, then out.
    order = np.lexsort((crossings, rows))
    rows, (enter, leave) = rows[order][::2], crossings[order].reshape(-1, 2).T
    by_length = np.argsort(enter - leave)
    found, longest = np.unique(rows[by_length], return_index=True)
    left, right = np.full(shape[0], float(shape[1])), np.full(shape[0], -1.0)
    left[found], right[found] = enter[by_length[longest]], leave[by_length[longest]]
    return left, right
