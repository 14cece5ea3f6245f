"""Fourier ring correlation (van Heel and Schatz, "Fourier shell correlation threshold criteria")."""

import numpy as np
from scipy import fft, ndimage

from ...stack.types import Array

THRESHOLD = 1 / 7
_RINGS_PER_CYCLE = 24


def ring_correlation(first: Array, second: Array, scale: int, taper: float = 1 / 8) -> tuple[Array, Array]:
    """Frequencies in cycles per low-resolution pixel, and the correlation of two high-resolution images at each.

    The images fade out over the share `taper` of their side. More lets less of a strong ring leak into the next.
    """
    known = np.isfinite(first + second)
    fade = max(min(first.shape) * taper, 1)
    inside = np.minimum(ndimage.distance_transform_edt(np.pad(known, 1))[1:-1, 1:-1] / fade, 1)
    # An edge or a hole that both share would correlate at every frequency.
    window = ndimage.gaussian_filter(np.sin(np.pi / 2 * inside) ** 2, scale, mode="constant") * known
    a, b = (
        fft.fft2(window * np.nan_to_num(image - (image[known].mean() if known.any() else 0)))
        for image in (first, second)
    )
    fy, fx = np.meshgrid(*(np.abs(fft.fftfreq(size, 1 / scale)) for size in first.shape), indexing="ij")
    radius = np.hypot(fy, fx)
    count = _RINGS_PER_CYCLE * scale // 2
    # The corners of the low-resolution grid's own band lie past 0.5, but are nothing new.
    kept = (radius > 0) & (radius <= scale / 2) & ((radius <= 0.5) | (np.maximum(fy, fx) > 0.5))
    ring = (np.ceil(radius[kept] * _RINGS_PER_CYCLE).astype(int) - 1).clip(0, count - 1)
    both, power_a, power_b = (
        np.bincount(ring, (one * other.conj()).real[kept], count) for one, other in ((a, b), (a, a), (b, b))
    )
    return (np.arange(count) + 0.5) / _RINGS_PER_CYCLE, both / np.maximum(np.sqrt(power_a * power_b), 1e-300)


def cutoff(frequencies: Array, correlation: Array) -> float:
    """The last frequency before the correlation first falls below the threshold; 0 if it starts there."""
    agreeing = int(np.cumprod(correlation >= THRESHOLD).sum())
    return float(frequencies[agreeing - 1]) if agreeing else 0.0
