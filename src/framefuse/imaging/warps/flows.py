"""Warping images by dense flows, and composing and inverting flows.

A flow has shape (2, rows, cols): pixel `p` of one frame is at ``p + field[:, p]`` in another.
"""

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.smoothing import fill_holes
from ..jit.compiled import kernel
from .spline import sample, spline_coefficients

_PAD = 2
_SLIGHT_TURN = 0.2  # In radians, or as a share of zoom.
_SETTLED = 0.01  # In pixels. After a step this small, a smooth field is exact to a thousandth.


class Interpolant:
    """An image as a smooth function, undefined next to its NaN pixels and beyond its edges."""

    def __init__(self, image: Array) -> None:
        self._coefficients = np.pad(spline_coefficients(fill_holes(image)), _PAD, mode="symmetric")
        missing = np.isnan(image)
        if missing.any():
            self._coefficients[np.pad(missing, _PAD)] = np.nan
        self._grid = np.indices(image.shape, np.float32) + np.float32(_PAD)

    def seen(self, displacement: Array) -> Array:
        """The value and its two derivatives at ``p + displacement[:, p]``."""
        return sample(self._coefficients, self._grid + displacement, _PAD - 0.25)


def warp_image(image: Array, field: Array, interpolation: int = cv2.INTER_LINEAR) -> Array:
    """`image` at ``p + field[:, p]``: quick, for frames and tiles. NaN outside and next to missing pixels."""
    at = [
        field[0] + np.arange(len(image), dtype=np.float32)[:, None],
        field[1] + np.arange(image.shape[1], dtype=np.float32),
    ]
    moved = cv2.remap(fill_holes(image), at[1], at[0], interpolation, borderMode=cv2.BORDER_REPLICATE)
    holes = np.isnan(image).view(np.uint8)
    missing = cv2.remap(
        holes, at[1], at[0], cv2.INTER_NEAREST, borderMode=cv2.BORDER_CONSTANT, borderValue=(1,)
    )
    np.copyto(moved, np.nan, where=missing.view(bool))
    return moved


def onto_target(frame: Array, displacement: Array) -> Array:
    """A (c, y, x) frame moved onto the grid that its `displacement` leads to."""
    back = invert(displacement)
    return np.stack([warp_image(plane, back, cv2.INTER_CUBIC) for plane in frame])


def move_fine(image: Array, displacement: Array, scale: int) -> Array:
    """A high-resolution (c, y, x) image moved by a smooth displacement that is given on the low-resolution grid."""
    size = image.shape[:0:-1]
    back = np.stack([cv2.resize(part, size, interpolation=cv2.INTER_LINEAR) for part in invert(displacement)])
    return np.stack([warp_image(plane, back * np.float32(scale), cv2.INTER_LANCZOS4) for plane in image])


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
    spans = np.maximum(np.subtract(field.shape[1:], 1), 1)
    slopes = (
        np.stack([(field[:, -1] - field[:, 0]).mean(1), (field[..., -1] - field[..., 0]).mean(1)], 1) / spans
    )
    if np.abs(slopes).max() > _SLIGHT_TURN and abs(np.linalg.det(np.eye(2) + slopes)) > _SLIGHT_TURN:
        # The iteration would diverge, so the linear part is undone exactly.
        grid, undo = np.indices(field.shape[1:]), np.linalg.inv(np.eye(2) + slopes)
        rest = (field - np.tensordot(slopes, grid, 1)).astype(np.float32)
        back = np.zeros_like(rest)
        for _ in range(4):
            back = (np.tensordot(undo, grid - (compose_flows(back, rest) - back), 1) - grid).astype(
                np.float32
            )
        return back
    back = -field
    for _ in range(4):
        if np.abs((left := compose_flows(back, field))[:, ::4, ::4]).max() < _SETTLED:
            return back - left
        back -= left
    return back
