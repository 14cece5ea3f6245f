"""Reading a frame at displaced positions."""

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.smoothing import fill_holes
from .fields import invert
from .sampling import sample, spline_coefficients

_PAD = 2


class Interpolant:
    """An image as a smooth function, undefined next to its NaN pixels and beyond its edges."""

    def __init__(self, image: Array) -> None:
        self._coefficients = np.pad(spline_coefficients(fill_holes(image)), _PAD, mode="symmetric")
        missing = np.isnan(image)
        if missing.any():
            self._coefficients[np.pad(missing, _PAD)] = np.nan
        self._grid = np.indices(image.shape, np.float32) + np.float32(_PAD)

    def seen(self, displacement: Array) -> Array:
        """The value and its two slopes at ``p + displacement[:, p]``."""
        return sample(self._coefficients, self._grid + displacement, _PAD - 0.25)


def warp_image(image: Array, field: Array, interpolation: int = cv2.INTER_LINEAR) -> Array:
    """`image` at ``p + field[:, p]``: quick, for frames and tiles. NaN outside and next to missing pixels."""
    at = np.indices(image.shape, np.float32) + field
    moved = cv2.remap(fill_holes(image), at[1], at[0], interpolation, borderMode=cv2.BORDER_REPLICATE)
    holes = np.isnan(image).astype(np.uint8)
    missing = cv2.remap(
        holes, at[1], at[0], cv2.INTER_NEAREST, borderMode=cv2.BORDER_CONSTANT, borderValue=(1,)
    )
    return np.where(missing, np.float32(np.nan), moved)


def onto_target(frame: Array, displacement: Array) -> Array:
    """A (c, y, x) frame moved onto the grid that its `displacement` leads to."""
    back = invert(displacement)
    return np.stack([warp_image(plane, back, cv2.INTER_CUBIC) for plane in frame])


def move_fine(image: Array, displacement: Array, scale: int) -> Array:
    """A fine (c, y, x) image moved by a smooth displacement that is given on the coarse grid."""
    size = image.shape[:0:-1]
    back = np.stack([cv2.resize(part, size, interpolation=cv2.INTER_LINEAR) for part in invert(displacement)])
    return np.stack([warp_image(plane, back * np.float32(scale), cv2.INTER_LANCZOS4) for plane in image])
