"""What the regressor sees of a fused patch. After any change here, run ``fitting/blur.py`` again."""

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.smoothing import fill_holes, smooth
from .fusion import Fused

SIGNED = 11  # The planes that change sign with the picture come first.
# Where each plane goes when the patch is turned upside down, and when it is transposed.
FLIPPED = [2, 3, 0, 1, 6, 7, 4, 5, *range(8, 16)]
TRANSPOSED = [0, 2, 1, 3, 4, 6, 5, 7, 8, 9, 10, 12, 11, 13, 14, 15]
_FAINT = 0.03  # Of the contrast. Noise is shown on a logarithmic scale from about here.
_CURVATURE = np.array([1, -2, 1], np.float32) / 6**0.5


def features(fused: Fused) -> Array:
    """(16, y, x) on the low-resolution grid, without the rim, where few frames overlap."""
    image, key, weights = fused.image, fill_holes(fused.frames[0]), fused.weights
    total = weights.sum(axis=0) + np.float32(1e-3)
    residuals = np.nan_to_num(fused.residuals)
    planes = [
        *_phases(np.arcsinh(image - smooth(image, 3))),
        *_phases(np.arcsinh(6 * (image - smooth(image, 0.8)))),
        np.arcsinh(smooth(key, 1.5) - smooth(key, 4)),
        np.arcsinh(cv2.sepFilter2D(key, -1, _CURVATURE, _CURVATURE) / _FAINT) / 2,
        np.arcsinh(residuals[0] / _FAINT) / 2,
        # Near 1 where all frames sample the same places, and so cannot undo the aliasing.
        *np.abs(np.sum(weights[:, None] * np.exp(2j * np.pi * fused.motion), axis=0)) / total - 0.5,
        np.arcsinh(np.sqrt(np.sum(weights * residuals**2, axis=0) / total) / _FAINT) / 2 - 0.5,
        np.log1p(total) - 1.5,
        total / len(weights) - 0.7,
    ]
    rim = min(key.shape) // 16
    return np.array(planes, np.float32)[:, rim:-rim, rim:-rim]


def _phases(image: Array) -> list[Array]:
    return [image[y::2, x::2] for y in range(2) for x in range(2)]
