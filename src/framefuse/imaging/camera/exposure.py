"""The camera run forwards."""

import cv2
import numpy as np
from scipy import ndimage

from ...stack.types import Array
from ..filters.smoothing import fill_holes
from .noise import Noise

SPLINE_REACH = 24  # The quintic spline's ripples fall below float32 precision this far out.


def expose(scene: Array, psf: Array, scale: int, start: tuple[float, float], shape: tuple[int, int]) -> Array:
    """Pixel `i` is `scene`, mirrored at its edges and convolved with `psf`, at ``scale * i + start``.

    It is NaN if the PSF there touches a missing pixel.
    """
    missing = np.isnan(scene)
    if missing.any():
        touched = _expose(missing.astype(float), (psf != 0) * 1.0, scale, start, shape, order=1) > 1e-6
        filled = np.where(missing, fill_holes(scene.astype(np.float32)), scene)
        return np.where(touched, np.nan, _expose(filled, psf, scale, start, shape, order=5))
    return _expose(scene, psf, scale, start, shape, order=5)


def add_noise(frame: Array, noise: Noise, random: np.random.Generator) -> Array:
    if noise.gain:
        photons = np.nan_to_num(frame - noise.offset).clip(0) / noise.gain
        frame = frame + (random.poisson(photons.clip(max=1e15)) - photons.clip(max=1e15)) * noise.gain
    return frame + noise.read * random.standard_normal(frame.shape) if noise.read else frame


def add_impulses(frame: Array, share: float, low: float, high: float, random: np.random.Generator) -> Array:
    """Salt and pepper."""
    draw = np.where(np.isnan(frame), 1, random.random(frame.shape))
    return np.where(draw < share, np.where(draw < share / 2, low, high), frame)


def _expose(
    scene: Array, psf: Array, scale: int, start: tuple[float, float], shape: tuple[int, int], order: int
) -> Array:
    padded = np.pad(scene.astype(float), [(size // 2,) * 2 for size in psf.shape], mode="symmetric")
    rows, cols = np.subtract(padded.shape, psf.shape) + 1
    image = cv2.filter2D(padded, -1, psf[::-1, ::-1].astype(float), anchor=(0, 0))[:rows, :cols]
    for axis in (0, 1):
        # An even-sized PSF leaves its result half a pixel before the scene's grid.
        first = start[axis] + 0.5 * (psf.shape[axis] % 2 == 0)
        if first != round(first):
            image = _shifted(image, axis, first - round(first), order)
        places = (round(first) + scale * np.arange(shape[axis])) % (2 * image.shape[axis])
        image = image.take(np.minimum(places, 2 * image.shape[axis] - 1 - places), axis)
    return image


def _shifted(image: Array, axis: int, fraction: float, order: int) -> Array:
    impulse = np.eye(1, 2 * SPLINE_REACH + 1, SPLINE_REACH)[0]
    taps = ndimage.shift(impulse, fraction, order=order, mode="grid-wrap")
    along_x, along_y = (taps, np.ones(1)) if axis else (np.ones(1), taps)
    return cv2.sepFilter2D(image, -1, along_x, along_y, borderType=cv2.BORDER_REFLECT)
