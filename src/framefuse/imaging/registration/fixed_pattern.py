"""Fixed-pattern noise: an offset of each pixel, column or row that is unrelated to its neighbours'."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ...stack.types import Array
from ..filters.smoothing import fill_holes

_RINGS = 24
_LEAST_SIDE = 48
_MOST_SLOPE = 1.6  # Power at middling frequencies over that at the highest. A scene's falls by more.
_MOST_KURTOSIS = 5.0  # Points and edges are white too, but they are sparse.


def fixed_pattern(images: Sequence[Array]) -> Array | None:
    """What to subtract from frames so that the pattern no longer matches itself; None if there is none.

    The pattern is a flat floor under the power spectrum of the frames' mean. Taking just that power out of
    the mean draws a match neither towards no motion nor away from it. It does not recover the pattern
    where the scene is stronger, so it serves to measure motion and not to clean a picture.
    """
    if len(images) < 4 or min(images[0].shape) < _LEAST_SIDE:
        return None
    first, second = (np.mean([fill_holes(image) for image in images[n::2]], axis=0) for n in range(2))
    mean, change = fft.dctn([first + second, first - second], axes=(1, 2), norm="ortho") / 2
    down, across = (np.arange(size, dtype=np.float32) / size for size in mean.shape)
    shares, radius = np.zeros_like(mean), np.hypot(down[1:, None], across[1:])
    # Without a scene above the floor, the floor may be the scene.
    if np.mean(mean[1:, 1:][radius < 0.1] ** 2) > 2 * np.mean(mean[1:, 1:][radius > 0.6] ** 2):
        shares[1:, 1:] = _pattern_share(mean[1:, 1:], change[1:, 1:], radius, _RINGS, _MOST_SLOPE)
    # Stripes lie on the spectrum's two axes, far above what lies beside them.
    for axis, beside, frequency in (
        (np.s_[0, 1:], np.s_[1:4, 1:], across),
        (np.s_[1:, 0], np.s_[1:, 1:4], down),
    ):
        if np.median(mean[axis] ** 2) > 8 * np.median(mean[beside] ** 2):
            shares[axis] = _pattern_share(
                mean[axis], change[axis], frequency[1:], _RINGS // 4, 2 * _MOST_SLOPE
            )
    return fft.idctn(shares * mean, norm="ortho").astype(np.float32) if shares.any() else None


def _pattern_share(
    mean: Array, change: Array, frequency: Array, rings: int, most_slope: float
) -> Array | float:
    """How much of each of the mean's coefficients to take out. `frequency` is 1 at the Nyquist limit."""
    highest, power = frequency > 0.6, mean**2
    floor, noise = power[highest].mean(), np.mean(change[highest] ** 2)
    if not floor > 3 * noise or power[(frequency > 0.35) & ~highest].mean() > most_slope * floor:
        return 0.0
    finest = fft.idctn(mean * highest, norm="ortho").astype(float)
    if np.mean(finest**4) > _MOST_KURTOSIS * np.mean(finest**2) ** 2:
        return 0.0
    ring = (np.sqrt(frequency.clip(0, 0.6)) * rings).astype(int)
    typical = np.bincount(ring.ravel(), power.ravel()) / np.bincount(ring.ravel()).clip(1)
    return 1 - np.sqrt((1 - (floor - noise) / typical[ring]).clip(0))
