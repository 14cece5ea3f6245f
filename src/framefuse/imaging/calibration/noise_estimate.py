"""Measuring the noise at each brightness, between registered frames and within one.

After Colom and Buades, "Analysis and extension of the Ponomarenko et al. method": blocks are chosen for being
quiet in some cosines and measured in others, so that the choice does not favour those with little noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft

from ...stack.types import Array
from ..camera.noise import Noise

_SIDE = 6
_COSINES = np.kron(*[fft.dct(np.eye(_SIDE), axis=0, norm="ortho")] * 2).astype(np.float32)
_ROW, _COLUMN = np.indices((_SIDE, _SIDE)).reshape(2, -1)
_ORDER = _ROW + _COLUMN
# Moving a frame dulls its finest cosines, and aliasing is strongest there, so differences leave them out.
_MIDDLE = (_ORDER >= 4) & (np.maximum(_ROW, _COLUMN) < _SIDE - 1)
_FEWEST_BLOCKS = 6  # Blocks that make a measurement.
_LEAST_VARIANCE = 1e-5  # A variance in working units that stands for none.
# Aliasing and change add to a difference, so it is believed only up to this multiple of what one frame shows.
_MOST_BETWEEN = 1.25
# If fewer blocks than `_ENOUGH_FLAT` look like noise alone, the estimate may be texture. It is then scaled down as
# far as the median block's fine detail exceeds it by more than `_USUAL_EXCESS`, but not below `_LEAST_SHARE`.
_ENOUGH_FLAT, _USUAL_EXCESS, _LEAST_SHARE = 0.03, 1.5, 0.2
_QUIET = 3  # Times the noise: a block with less fine detail than this may be what it was measured in.


@dataclass(frozen=True, eq=False)
class NoiseCurve:
    """The variances that were measured at some values, and the line through them."""

    values: Array
    variances: Array
    noise: Noise
    # How many times larger the variance between frames is. Resampling hides noise from one frame, but not from two.
    headroom: float


def measure_noise(images: Sequence[Array], moved: Sequence[Array] = ()) -> NoiseCurve | None:
    """In working units. `moved` are other frames, registered to the `images`. None if too few blocks are usable."""
    extremes = [bound([bound(image, None) for image in images]) for bound in (np.fmin.reduce, np.fmax.reduce)]
    step = 3 if sum(image.size for image in images) < 200_000 else _SIDE
    own = _spectra(images, step, *extremes)
    within = _block_powers(own, own, (_ORDER > 0) & (_ORDER < _SIDE), _ORDER >= _SIDE)
    if within.shape[1] < _FEWEST_BLOCKS:
        return None
    between = within[:, :0]
    if len(moved):
        other = _spectra(moved, step, *extremes)
        between = _block_powers(
            (own + other) / 2, (own - other) / 2**0.5, (_ORDER > 0) & (_ORDER < 4), _MIDDLE
        )
    points, ratios = [], []
    for low, high in _brightness_bins(within[0]):
        alone, paired = (
            _quietest(each[:, (each[0] >= low) & (each[0] < high)]) for each in (within, between)
        )
        if alone is not None:
            points.append(alone if paired is None or paired[1] > _MOST_BETWEEN * alone[1] else paired)
            ratios.append(1 if paired is None else paired[1] / points[-1][1])
    values, variances, errors, purities = np.array(points).T
    line = _fit_line(values, variances, errors, purities)
    noise = share_of(line, _noise_share(line, within, between))
    return NoiseCurve(values, variances, noise, float(np.median(ratios)))


def share_of(noise: Noise, share: float) -> Noise:
    """With its variance multiplied by `share`."""
    return Noise(noise.read * share**0.5, noise.gain * share, noise.offset)


def unshared(frames: Sequence[Array], channel: int, noise: Noise) -> float:
    """The share of what looks like noise in one channel of (c, y, x) frames that the others do not predict.

    Bands share the texture of the ground, but each has noise of its own.
    """
    spectra = np.stack(
        [_spectra(planes, _SIDE // 2, -np.inf, np.inf) for planes in zip(*frames, strict=True)]
    )
    fine, level = spectra[..., _ORDER >= _SIDE], spectra[channel, :, 0] / _SIDE
    is_quiet = np.square(fine[channel]).mean(axis=1) < _QUIET * noise.variance(level)
    fine = fine[:, is_quiet & np.isfinite(fine).all(axis=(0, 2))].reshape(len(fine), -1)
    if fine.shape[1] < 20 * len(fine):
        return 1.0
    own, others = fine[channel], np.delete(fine, channel, axis=0).T
    left = own - others @ np.linalg.lstsq(others, own)[0]
    return max(float(np.mean(left**2) / (np.mean(own**2) + _LEAST_VARIANCE)), _LEAST_SHARE)


def _noise_share(noise: Noise, within: Array, between: Array) -> float:
    """Ground that is textured everywhere and changes between dates gives only an upper bound on the noise.

    Too much noise would smooth real detail away, while too little costs such a scene next to nothing.
    """
    if between.shape[1] < _FEWEST_BLOCKS:
        return 1.0
    flat = max(np.mean(each[1] < 2 * noise.variance(each[0])) for each in (within, between))
    excess = np.median(within[2] / (noise.variance(within[0]) + _LEAST_VARIANCE))
    return max(
        float(np.clip(max(flat / _ENOUGH_FLAT, _USUAL_EXCESS / (excess + _LEAST_VARIANCE)), 0, 1)),
        _LEAST_SHARE,
    )


def estimate_noise(images: Sequence[Array]) -> tuple[float, float]:
    """From single images: `variance` and `gain` such that a pixel's is ``variance + gain * value``."""
    curve = measure_noise(images)
    noise = Noise() if curve is None else curve.noise
    return noise.read**2 - noise.gain * noise.offset, noise.gain


def _spectra(images: Sequence[Array], step: int, darkest: float, brightest: float) -> Array:
    """(block, cosine). NaN for blocks that are blank or saturated, as those have no noise to measure."""
    found, grains = [np.empty((0, _SIDE**2), np.float32)], [np.nan]
    for image in (image for image in images if min(image.shape) >= _SIDE):
        views = np.lib.stride_tricks.sliding_window_view(image, (_SIDE, _SIDE))[::step, ::step]
        blocks = np.array(views, np.float32).reshape(-1, _SIDE**2)
        blocks[(blocks <= darkest).all(axis=1) | ((blocks >= brightest).sum(axis=1) > 3)] = np.nan
        found.append(blocks @ _COSINES.T)
        grain = np.square(found[-1][np.isfinite(found[-1][:, 0])][:, _MIDDLE]).mean(axis=1)
        grains.append(np.quantile(grain, 0.1) if grain.size else np.nan)
    # A few frames that some program has smoothed would supply all the quietest blocks.
    usual = np.nanmedian(grains) if np.isfinite(grains).any() else 0
    return np.concatenate(
        [each * np.nan if grain < usual / 8 else each for each, grain in zip(found, grains, strict=True)]
    )


def _block_powers(scene: Array, noisy: Array, chosen_by: Array, measured_in: Array) -> Array:
    """For each usable block: its value, the power to choose it by, the power to measure, and the scene's."""
    power = np.square(noisy)
    busy = np.square(scene[:, 1:]).mean(axis=1) * (scene is not noisy)
    found = np.stack([scene[:, 0] / _SIDE, power[:, chosen_by].mean(1), power[:, measured_in].mean(1), busy])
    return found[:, np.isfinite(found).all(axis=0)]


def _brightness_bins(values: Array) -> list[tuple[float, float]]:
    """Some with equal counts and some with equal widths, since a few bright spots must show the gain."""
    ordered = np.sort(values)
    by_width = np.searchsorted(ordered, np.linspace(ordered[0], ordered[-_FEWEST_BLOCKS], 9)[1:-1])
    by_count = np.linspace(0, len(ordered), 7).astype(int)[1:-1]
    starts = [0]
    for start in np.unique([*by_width, *by_count]):
        if min(start - starts[-1], len(ordered) - start) >= max(4 * _FEWEST_BLOCKS, len(ordered) // 500):
            starts.append(start)
    edges = [-np.inf, *ordered[starts[1:]], np.inf]
    return list(pairwise(edges))


def _quietest(samples: Array) -> tuple[float, float, float, float] | None:
    """The value, the variance, its relative error, and how much the blocks look like white noise, from 0 to 1."""
    if samples.shape[1] < _FEWEST_BLOCKS:
        return None
    activity = samples[1] + samples[3] / 2
    ordered = np.sort(activity)
    quiet = samples[:, activity <= max(1.5 * ordered[len(ordered) // 20], ordered[_FEWEST_BLOCKS - 1])]
    quiet = quiet[:, quiet[2] <= 6 * quiet[2].mean()]
    value, coarse, fine, _ = quiet.mean(axis=1, dtype=float)
    error = np.sqrt(0.3 / quiet.shape[1] + 0.07**2)
    return (
        value,
        max(fine, _LEAST_VARIANCE),
        error,
        min((fine + _LEAST_VARIANCE) / (coarse + _LEAST_VARIANCE), 1),
    )


def _fit_line(values: Array, variances: Array, errors: Array, purities: Array) -> Noise:
    """Its offset is the darkest value measured. Texture only ever adds, so lying above the line costs little."""
    span = max(np.ptp(values), 1e-6)
    along = (values - values.min()) / span

    def cost(dark: Array, bright: Array) -> Array:
        dark, bright = np.exp(dark)[..., None], np.exp(bright)[..., None]
        excess = np.log(variances / (dark + (bright - dark) * along)) / errors
        return np.where(excess > 0, purities * np.log1p(excess**2), 2.5 * np.log1p(excess**2 / 2.5)).sum(-1)

    levels = np.linspace(np.log(variances.min()) - 0.1, np.log(variances.max()) + 0.3, 160)
    dark, bright = (levels[index] for index in np.triu_indices(len(levels)))
    # A slope has a penalty, and is ruled out if the values differ only by their noise.
    is_spread = span**2 > variances.min()
    best = np.argmin(cost(dark, bright) + np.where(bright > dark, 3 if is_spread else np.inf, 0))
    at_dark, at_bright = np.exp([dark[best], bright[best]])
    if at_bright == at_dark:
        return Noise(at_dark**0.5 * (at_dark > 2 * _LEAST_VARIANCE))
    return Noise(at_dark**0.5, (at_bright - at_dark) / span, values.min())
