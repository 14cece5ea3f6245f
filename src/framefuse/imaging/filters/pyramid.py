"""Images and motion fields at several sizes, for estimating motion from coarse to fine."""

import cv2
import numpy as np

from ...stack.types import Array
from .smoothing import fill_holes, smooth

_SMALLEST = 12


def pyramid(image: Array, levels: int, ratio: float = 0.5) -> list[Array]:
    """Up to `levels` images, the coarsest first. A pixel is NaN if most of what it covers is."""
    images: list[Array] = [np.ascontiguousarray(image, np.float32)]
    while len(images) < levels and min(images[0].shape) * ratio >= _SMALLEST:
        finer = images[0]
        size = round(finer.shape[1] * ratio), round(finer.shape[0] * ratio)
        coarser = cv2.resize(smooth(fill_holes(finer), 0.45 / ratio), size)
        coarser[cv2.resize(np.isnan(finer).astype(np.float32), size) > 0.6] = np.nan
        images.insert(0, coarser)
    return images


def resize_field(field: Array, shape: tuple[int, ...]) -> Array:
    """The same motion (2, y, x), on a grid of `shape` and in its pixels."""
    how = cv2.INTER_AREA if shape[0] < field.shape[1] else cv2.INTER_LINEAR
    return np.stack(
        [
            cv2.resize(part, shape[::-1], interpolation=how) * np.float32(new / old)
            for part, new, old in zip(field, shape, field.shape[1:], strict=True)
        ]
    )


def gradients(image: Array) -> tuple[Array, Array]:
    """Five-point derivatives along y and x."""
    taps = np.array([[1, -8, 0, 8, -1]], np.float32) / 12
    return (
        cv2.filter2D(image, -1, taps.T, borderType=cv2.BORDER_REPLICATE),
        cv2.filter2D(image, -1, taps, borderType=cv2.BORDER_REPLICATE),
    )


def median_field(field: Array) -> Array:
    return np.stack([cv2.medianBlur(part, 5) for part in field])
