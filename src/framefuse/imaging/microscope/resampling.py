"""A given PSF, brought onto the stack's voxels."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from ...stack.types import Array


def resampled(psf: Array, steps: Sequence[float], reaches: Sequence[int]) -> Array:
    """With odd sides, no negative values and a sum of 1.

    Along each axis a new voxel is `steps` old ones wide, and at most `reaches` lie on each side of the centre.
    """
    psf, centres = psf.clip(0), [_centre(psf, axis) for axis in range(psf.ndim)]
    for axis, (centre, step, most) in enumerate(zip(centres, steps, reaches, strict=True)):
        size = psf.shape[axis]
        if size == 1:
            continue
        reach = min(math.ceil(max(centre + 0.5, size - 0.5 - centre) / step - 0.5), most)
        borders = centre + 0.5 + step * (np.arange(-reach, reach + 2) - 0.5)
        # Differences of the running sum give each new voxel the light that falls within it.
        running = np.insert(psf.cumsum(axis), 0, 0, axis)
        psf = np.diff(CubicSpline(np.arange(size + 1), running, axis)(borders.clip(0, size)), axis=axis).clip(
            0
        )
    if not psf.sum() > 0:
        raise ValueError("the psf has no light near its middle; crop it around its brightest voxel")
    return psf / psf.sum()


def _centre(psf: Array, axis: int) -> float:
    """The middle. But programs that write volumes of even size put the peak on one of the two middle voxels."""
    size = psf.shape[axis]
    if size % 2 or len(psf) == 1:
        return (size - 1) / 2
    before, after = (psf.take(index, axis).max() for index in (size // 2 - 1, size // 2))
    if math.isclose(before, after, rel_tol=1e-3):
        return (size - 1) / 2
    return size // 2 - int(before > after)
