"""Giving a result back what it lacks of the frame that it must agree with.

A prior shrinks faint things, and other frames dilute what changes. Both leave their trace in the residual,
``frame - camera(result)``. Its broad part goes back whole, which keeps flux whatever the scene. Its finer
bands go back as far as they stand out of the noise.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...stack.types import Array
from ..filters.slow_mean import smooth_slowly
from ..filters.smoothing import gaussian_taps, smooth

# The sigmas, in the frame's pixels, of the Gaussians that part the bands. Beyond the last, all goes back.
NARROW = (0.8, 1.7)
WIDE = (0.7, 1.4, 2.8, 5.6, 11.2)
_SHIFT_WIDTH, _LARGEST_SHIFT = 2.5, 0.3
_SIGNIFICANT = 2.5  # Times the noise's own power, which pure noise seldom reaches over a few pixels.
# The same over many, within so many sigmas of the band.
_TEXTURED, _TEXTURE_WIDTH, _LARGEST_POWER = 1.1, 8, 16


def significant_part(residual: Array, variance: Array, widths: Sequence[float] = NARROW) -> Array:
    """What to add to the result, on the frame's grid. `residual` is (y, x), and NaN where nothing was measured."""
    unknown = np.isnan(residual + variance)
    finer = residual = np.where(unknown, np.float32(0), residual)
    variance = np.where(unknown, np.float32(0), variance)
    total = np.zeros_like(residual)
    for width, share in zip(widths, _noise_shares(tuple(widths)), strict=True):
        coarser = smooth(residual, width)
        band, finer = finer - coarser, coarser
        # In units of the noise, over a few pixels for a spot, and over many for a texture.
        power = band * band / (smooth(variance, width) * np.float32(share) + np.float32(1e-20))
        near = smooth(power, 0.8 + width) / np.float32(_SIGNIFICANT)
        wide = smooth_slowly(np.minimum(power, _LARGEST_POWER), _TEXTURE_WIDTH * width) / np.float32(
            _TEXTURED
        )
        total += band * (1 - 1 / np.maximum(np.maximum(near, wide), 1))
    return total + finer


def misplaced_part(residual: Array, gradient: Array, variance: Array) -> Array:
    """The part of the residual that small local shifts explain, by Lucas and Kanade's least squares.

    It goes back whole. Other frames would otherwise draw each moving thing towards where they saw it.
    """
    unknown = np.isnan(residual + variance + gradient[0])
    residual, down, across = (np.where(unknown, np.float32(0), part) for part in (residual, *gradient))
    yy, yx, xx, ry, rx, noise = (
        smooth(part, _SHIFT_WIDTH)
        for part in (
            down * down,
            down * across,
            across * across,
            residual * down,
            residual * across,
            np.nan_to_num(variance),
        )
    )
    # Where the gradient is too faint to place anything within `_LARGEST_SHIFT`, nothing is moved.
    damping = noise / np.float32(2 * np.pi * (_SHIFT_WIDTH * _LARGEST_SHIFT) ** 2) + 1e-3 * (yy + xx) + 1e-9
    yy, xx = yy + damping, xx + damping
    return (down * (xx * ry - yx * rx) + across * (yy * rx - yx * ry)) / (yy * xx - yx * yx)


@lru_cache(maxsize=8)
def _noise_shares(widths: tuple[float, ...]) -> list[float]:
    """The share of white noise's power that falls in each band."""
    lines = [np.ones(1), *map(gaussian_taps, widths)]
    padded = np.array([np.pad(line, (len(lines[-1]) - len(line)) // 2) for line in lines])
    kernels = padded[:, :, None] * padded[:, None]
    return np.square(np.diff(kernels, axis=0)).sum(axis=(1, 2)).tolist()
