"""Zhang et al.'s registration reliability (eq. 5 and 7 to 9)."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...imaging.jit.compiled import kernel
from ...stack.types import Array
from ..base import Window


def relative_errors(window: Window, tolerances: Sequence[float], size: int, epsilon: float) -> list[Array]:
    """For each frame, the error over its tolerance in the channel that agrees least, so colours stay together."""
    target = window.frames[window.target]
    return [
        np.max(
            [
                _registration_error(plane, wanted, motion, size, epsilon) / np.float32(tolerance)
                for plane, wanted, tolerance in zip(frame, target, tolerances, strict=True)
            ],
            axis=0,
        )
        for frame, motion in zip(window.frames, window.motion, strict=True)
    ]


def _registration_error(frame: Array, target: Array, motion: Array, size: int, epsilon: float) -> Array:
    """Eq. 8: the mean residual around each pixel, in which spots that are hard to interpolate count less.

    It is 0 where the target has nothing to compare with, as the frame is then all there is.
    """
    weighted, total = (
        cv2.blur(part, (size, size), borderType=cv2.BORDER_CONSTANT)
        for part in _weighted_residuals(frame, target, motion, epsilon)
    )
    return np.where(total > 1e-9, weighted / np.maximum(total, np.float32(1e-9)), np.float32(0))


@kernel
def _weighted_residuals(frame: Array, target: Array, motion: Array, epsilon: float) -> Array:
    """The terms of eq. 8 and eq. 9, from the four pixels of the target around each sample."""
    rows, cols = frame.shape
    out = np.zeros((2, rows, cols), np.float32)
    for y in range(rows):
        for x in range(cols):
            at_y, at_x = y + motion[0, y, x], x + motion[1, y, x]
            if not (-2 < at_y < rows + 1 and -2 < at_x < cols + 1):
                continue
            at_y, at_x = min(max(at_y, 0.0), rows - 1.0), min(max(at_x, 0.0), cols - 1.0)
            top, left = int(at_y), int(at_x)
            low, right = min(top + 1, rows - 1), min(left + 1, cols - 1)
            a, b, c, d = target[top, left], target[top, right], target[low, left], target[low, right]
            above, below = a + (at_x - left) * (b - a), c + (at_x - left) * (d - c)
            residual = abs(frame[y, x] - above - (at_y - top) * (below - above))
            if residual == residual:
                mean = (a + b + c + d) / 4
                variance = ((a - mean) ** 2 + (b - mean) ** 2 + (c - mean) ** 2 + (d - mean) ** 2) / 4
                out[0, y, x], out[1, y, x] = residual / (variance + epsilon), 1 / (variance + epsilon)
    return out
