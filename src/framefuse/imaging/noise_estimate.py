"""Measuring the noise in the frames themselves."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, optimize

from ..stack.types import Array

_SIDE = 6
_ORDER = np.add.outer(np.arange(_SIDE), np.arange(_SIDE)).ravel()
_PICTURE, _FINEST = (_ORDER > 0) & (_ORDER < _SIDE), _ORDER >= _SIDE


def estimate_noise(images: Sequence[Array]) -> tuple[float, float]:
    """`variance` and `gain` such that a pixel's noise variance is ``variance + gain * value``.

    At each brightness, the blocks with the least coarse detail are taken to be flat, and their finest
    detail to be noise. After Colom and Buades, "Analysis and extension of the Ponomarenko et al. method".
    """
    spectra = np.concatenate([_block_spectra(image) for image in images])
    if len(spectra) < 8:
        return 0.0, 0.0
    spectra = spectra[np.argsort(spectra[:, 0], kind="stable")]
    values, variances = np.array(
        [_flattest(part) for part in np.array_split(spectra, np.clip(len(spectra) // 400, 1, 8))]
    ).T
    if len(values) < 4:
        return float(variances.min()), 0.0
    above = (values - values[0]) / max(np.ptp(values), 1e-6)

    def misfit(line: Array) -> Array:
        # Texture only ever adds to a measurement, so lying above the line costs little.
        excess = np.log(variances) - np.log(line[0] + line[1] * above)
        return np.where(excess > 0, np.sqrt(np.log1p((excess / 0.25) ** 2)) * 0.25, excess)

    least = variances.min()
    starts = [(least, 0.01 * least), (variances[0], max(variances[-1] - variances[0], 0.01 * least))]
    fits = [
        optimize.least_squares(misfit, start, bounds=([least / 4, 0], np.inf), x_scale=least)
        for start in starts
    ]
    base, rise = min(fits, key=lambda fit: fit.cost).x
    gain = rise / max(np.ptp(values), 1e-6)
    return float(base - gain * values[0]), float(gain)


def _block_spectra(image: Array) -> Array:
    if min(image.shape) < _SIDE:
        return np.empty((0, _SIDE**2))
    blocks = np.lib.stride_tricks.sliding_window_view(image, (_SIDE, _SIDE))[::3, ::3].reshape(
        -1, _SIDE, _SIDE
    )
    spectra = fft.dctn(blocks, axes=(1, 2), norm="ortho").reshape(len(blocks), -1)
    # Padding and saturation have no noise to measure. NaN fails this test too.
    varied = (np.diff(blocks, axis=1) != 0).mean(axis=(1, 2)) > 0.1
    return spectra[varied & np.isfinite(spectra[:, 0])]


def _flattest(spectra: Array) -> tuple[float, float]:
    order = np.argsort(np.square(spectra[:, _PICTURE]).sum(axis=1), kind="stable")
    flat = spectra[order[: max(len(order) // 20, 8)]]
    # The median of a mean of 15 squares lies 4 % below their variance.
    return flat[:, 0].mean() / _SIDE, max(np.median(np.square(flat[:, _FINEST]).mean(axis=1)) / 0.956, 1e-6)
