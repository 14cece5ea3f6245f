"""Small image filters that understand missing (NaN) pixels."""

from functools import lru_cache

import cv2
import numpy as np

from ...stack.types import Array
from .separable import correlate, mean_of_known


@lru_cache(maxsize=64)
def gaussian_taps(sigma: float, truncate: float = 2.5) -> Array:
    return cv2.getGaussianKernel(2 * int(truncate * sigma + 0.5) + 1, sigma, cv2.CV_32F).ravel()


def _is_float32_plane(image: Array) -> bool:
    return image.ndim == 2 and image.dtype == np.float32


def smooth(image: Array, sigma: float, truncate: float = 2.5) -> Array:
    taps = gaussian_taps(float(sigma), truncate)
    if _is_float32_plane(image):
        return correlate(np.ascontiguousarray(image), taps, taps, True)
    return cv2.GaussianBlur(image, (taps.size, taps.size), sigma, borderType=cv2.BORDER_REFLECT)


def smooth_known(image: Array, sigma: float, truncate: float = 2.5) -> Array:
    """The Gaussian mean, out to `truncate` sigmas, of the pixels that are not NaN; 0 where there are none."""
    if _is_float32_plane(image):
        return mean_of_known(np.ascontiguousarray(image), gaussian_taps(float(sigma), truncate))
    known = ~np.isnan(image)
    total = smooth(np.where(known, image, np.float32(0)), sigma, truncate)
    return total / (smooth(known.astype(np.float32), sigma, truncate) + np.float32(1e-12))


def fill_holes(image: Array) -> Array:
    """NaN pixels replaced smoothly from around them, so that filters can run over the image."""
    known = ~np.isnan(image)
    if known.all():
        return image
    if not known.any():
        return np.zeros_like(image)
    rows, cols = image.shape
    half = ((cols + 1) // 2, (rows + 1) // 2)
    total = cv2.resize(np.where(known, image, np.float32(0)), half, interpolation=cv2.INTER_AREA)
    share = cv2.resize(known.astype(np.float32), half, interpolation=cv2.INTER_AREA)
    coarse = fill_holes(total / np.where(share > 0, share, np.float32(np.nan)))
    return np.where(known, image, cv2.resize(coarse, (cols, rows), interpolation=cv2.INTER_LINEAR))


def dilate(mask: Array, reach: int) -> Array:
    square = np.ones((2 * reach + 1,) * 2, np.uint8)
    return cv2.dilate(mask.astype(np.uint8), square).astype(bool)


def central_crop(image: Array, side: int) -> Array:
    """A view of the middle of the last two axes, at most `side` pixels along each."""
    top, left = (max(size - side, 0) // 2 for size in image.shape[-2:])
    return image[..., top : top + side, left : left + side]


def known_mean(values: Array) -> Array:
    """The float64 mean along the first axis of the values that are not NaN; NaN where there are none."""
    count = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(count, count, np.nan)


def median_known(images: Array) -> Array:
    """The median along the first axis of the values that are not NaN; NaN where there are none."""
    ordered = np.sort(images, axis=0)
    count = (~np.isnan(ordered)).sum(axis=0, keepdims=True)
    lower, upper = (
        np.take_along_axis(ordered, at, axis=0)[0] for at in ((count - 1).clip(0) // 2, count // 2)
    )
    return (lower + upper) / 2
