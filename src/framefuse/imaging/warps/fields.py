"""Motion fields of shape (2, rows, cols): pixel `p` of one frame is at ``p + field[:, p]`` in another."""

import numpy as np

from ...stack.types import Array
from ..jit.compiled import kernel


@kernel
def compose_flows(first: Array, second: Array) -> Array:
    """The motion of `first` and then of `second`. Beyond its edges, `second` keeps its edge values."""
    rows, cols = first.shape[1:]
    out = np.empty_like(first)
    zero, last_row, last_col = np.float32(0), np.float32(rows - 1), np.float32(cols - 1)
    for y in range(rows):
        for x in range(cols):
            to_y, to_x = np.float32(y) + first[0, y, x], np.float32(x) + first[1, y, x]
            to_y = min(to_y, last_row) if to_y > 0 else zero
            to_x = min(to_x, last_col) if to_x > 0 else zero
            top, left = np.uint32(to_y), np.uint32(to_x)
            low, right = np.uint32(min(top + 1, rows - 1)), np.uint32(min(left + 1, cols - 1))
            down, across = to_y - np.float32(top), to_x - np.float32(left)
            for axis in range(2):
                above = second[axis, top, left] + across * (
                    second[axis, top, right] - second[axis, top, left]
                )
                below = second[axis, low, left] + across * (
                    second[axis, low, right] - second[axis, low, left]
                )
                out[axis, y, x] = first[axis, y, x] + above + down * (below - above)
    return out


def invert(field: Array) -> Array:
    """The motion back again, by fixed-point iteration."""
    back = -field
    for _ in range(4):
        back = back - compose_flows(back, field)
    return back
