"""Checking a blur against the frames, with nothing that is fitted.

Undoing a blur that is there makes edges steeper. Undoing more than is there digs a pit at the foot of each edge and
raises a wall at its top. Texture and noise cancel in the mean profile of a patch's edges, but pits and walls do not.
"""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
from scipy import fft

from ...stack.types import Array
from ..filters.smoothing import smooth
from .blur_model import BlurModel

_PIXEL_SIGMA = 12**-0.5  # A lens that blurs less than the pixel itself does needs no confirming.
_BACK_OFF = 0.95
_MOST_RINGING = 0.01  # Deblurred by its true blur, a sharp disc shows up to this much.
# The trial leaves this share of the lens's sigma in place, since a full inverse rings even with the true blur.
_BLUR_LEFT, _NOISE_TO_SIGNAL = 0.5, 0.003
# In standard deviations of the lens and the pixel together: the smoothing that spreads an edge over its pit and
# its wall, and how far from an edge its two sides are read.
_SMOOTHING, _REACH = 1.5, 4.0
_LEVELS = 12
_FUSED_SCALE = 2


def confirmed(blur: BlurModel, images: Sequence[Array]) -> BlurModel:
    """With the lens narrowed until undoing it no longer makes these fused patches ring."""
    while blur.sigma > _PIXEL_SIGMA and np.mean([ringing(each, blur) for each in images]) > _MOST_RINGING:
        blur = replace(blur, sigma_y=_BACK_OFF * blur.sigma_y, sigma_x=_BACK_OFF * blur.sigma_x)
    return blur


def ringing(image: Array, blur: BlurModel) -> float:
    """How far the mean profile of the deblurred edges falls back on its way up, as a share of their height."""
    spread = _FUSED_SCALE * float(np.hypot(blur.sigma, _PIXEL_SIGMA))
    soft, reach = smooth(image, _SMOOTHING * spread), round(_REACH * spread)
    window = np.ones((2 * reach + 1,) * 2, np.uint8)
    foot = cv2.erode(soft, window)
    height = (cv2.dilate(soft, window) - foot).astype(float)
    is_edge = height > 0
    soft, sharp = (
        (each - foot)[is_edge] / height[is_edge] for each in (soft, _deblurred(image, blur, reach))
    )
    # A pixel's level in the soft image tells where across an edge it lies. Strong edges count most by far.
    levels, weights = np.minimum(_LEVELS * soft, _LEVELS - 1).astype(int), height[is_edge] ** 4
    totals = np.bincount(levels, weights)
    profile = np.bincount(levels, weights * sharp)[totals > 0] / totals[totals > 0]
    return float(np.max(np.maximum.accumulate(profile) - profile, initial=0))


def _deblurred(image: Array, blur: BlurModel, margin: int) -> Array:
    """By a Wiener filter."""
    padded = np.pad(
        image, [(margin, fft.next_fast_len(n + 2 * margin) - n - margin) for n in image.shape], "symmetric"
    )
    down = _FUSED_SCALE * blur.sigma_y * fft.fftfreq(padded.shape[0])[:, None]
    across = _FUSED_SCALE * blur.sigma_x * fft.rfftfreq(padded.shape[1])
    lens = np.exp(-2 * np.pi**2 * (down**2 + across**2 + 2 * blur.correlation * down * across))
    inverse = lens ** (1 + _BLUR_LEFT**2) * (1 + _NOISE_TO_SIGNAL) / (lens**2 + _NOISE_TO_SIGNAL)
    return fft.irfft2(fft.rfft2(padded) * inverse, padded.shape)[margin:, margin:][
        : len(image), : image.shape[1]
    ]
