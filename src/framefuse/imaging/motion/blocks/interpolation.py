"""A frame sampled at each fraction of a pixel."""

import cv2
import numpy as np

from ....stack.types import Array
from ...filters.smoothing import fill_holes
from ...warps.interpolation import keys_cubic

_OFFSETS = np.arange(-2, 4)


def taps(kind: str, fraction: float) -> Array:
    """Weights of the pixels at -2 to 3 for the value at `fraction`, from 0 to 1."""
    distance = np.abs(_OFFSETS - fraction)
    if kind == "nearest":
        return np.equal(_OFFSETS, int(fraction > 0.5)).astype(float)
    if kind == "bilinear":
        return np.maximum(1 - distance, 0)
    if kind == "bicubic":
        return keys_cubic(distance)
    # The 6-tap filter gives half pels. Quarter pels lie midway between those and the whole ones.
    share = 1 - abs(2 * fraction - 1)
    return share * np.array([1, -5, 20, 20, -5, 1]) / 32 + (1 - share) * taps("nearest", fraction)


def enlarge(image: Array, scale: int, offset: float, kind: str) -> Array:
    """A (y, x) image on the grid where its pixel `i` lies at ``scale * i + offset``. Its edges are repeated."""
    image = fill_holes(image)
    for _ in range(2):
        whole, fractions = np.divmod((np.arange(scale * len(image)) - offset) / scale, 1)
        weights = np.tile([taps(kind, fraction) for fraction in fractions[:scale]], (len(image), 1))
        rows = (whole.astype(int)[:, None] + _OFFSETS).clip(0, len(image) - 1)
        image = np.einsum("yk,ykx->xy", weights.astype(np.float32), image[rows])
    return np.ascontiguousarray(image)


def phases(image: Array, steps: int, kind: str, margin: int) -> Array:
    """(steps**2, y, x): plane ``i * steps + j`` is the edge-padded image at ``p + (i, j) / steps``."""
    padded = cv2.copyMakeBorder(image, margin, margin, margin, margin, cv2.BORDER_REPLICATE)
    planes = np.empty((steps**2, *padded.shape), np.float32)
    planes[0] = padded
    for index in range(1, steps**2):
        down, across = divmod(index, steps)
        if down:
            source, weights, anchor = planes[across], taps(kind, down / steps)[:, None], (0, 2)
        else:
            source, weights, anchor = planes[0], taps(kind, across / steps)[None], (2, 0)
        cv2.filter2D(source, -1, weights, planes[index], anchor, borderType=cv2.BORDER_REPLICATE)
    return planes
