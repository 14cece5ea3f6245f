"""Single-frame interpolation onto the fine grid."""

from functools import lru_cache

import cv2
import numpy as np
from scipy import ndimage

from ...stack.types import Array
from ..filters.smoothing import fill_holes

_REACH = 8  # The cardinal cubic spline is below 1e-4 this far out.


def upscale(image: Array, scale: int, offset: float | None = None) -> Array:
    """Cubic-spline interpolation of the last two axes. Missing pixels are filled from around them."""
    offset = (scale - 1) / 2 if offset is None else offset
    image = np.asarray(image, np.float32)
    rows, cols = image.shape[-2:]
    phases = _phase_filters(scale, offset)
    fine = np.empty((*image.shape[:-2], rows * scale, cols * scale), np.float32)
    for index in np.ndindex(image.shape[:-2]):
        plane = np.ascontiguousarray(fill_holes(image[index]))
        wide = np.stack([_filter(plane, taps[None]) for taps in phases], axis=-1).reshape(rows, -1)
        for phase, taps in enumerate(phases):
            fine[index][phase::scale] = _filter(wide, taps[:, None])
    return fine


def enlarged(image: Array, scale: int) -> Array:
    """Each pixel of the last two axes repeated, in the same dtype."""
    return image.repeat(scale, axis=-2).repeat(scale, axis=-1)


def _filter(plane: Array, taps: Array) -> Array:
    return cv2.filter2D(plane, -1, taps, borderType=cv2.BORDER_REPLICATE)


@lru_cache(maxsize=32)
def _phase_filters(scale: int, offset: float) -> Array:
    """For each fine pixel within a coarse one, the weights of the coarse pixels around it."""
    impulse = np.eye(1, 4 * _REACH + 1, 2 * _REACH)[0]
    distances = (np.arange(scale)[:, None] - offset) / scale - np.arange(-_REACH, _REACH + 1)
    taps = ndimage.map_coordinates(impulse, [2 * _REACH + distances], order=3, mode="mirror")
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


def shifted(image: Array, fraction: float) -> Array:
    """A (y, x) image moved down and right by less than a pixel, with a long Lanczos filter."""
    if not fraction:
        return image
    distance = np.arange(-_REACH, _REACH + 1) + fraction
    taps = np.sinc(distance) * np.sinc(distance / _REACH) * (np.abs(distance) < _REACH)
    taps = (taps / taps.sum()).astype(np.float32)
    return cv2.sepFilter2D(image, -1, taps, taps, borderType=cv2.BORDER_REFLECT)
