"""Rules for the strength of a prior: a quick one for a single plane, and careful ones that give a curve."""

import itertools
import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from ...imaging.camera.model import Camera
from ...imaging.filters.smoothing import smooth, smooth_known
from ...imaging.operators.spectrum import Spectrum
from ...imaging.optimize.cross_validation import StrengthCurve, cross_validate, lowest, sweep
from ...stack.types import Array
from ..priors.base import FilterPrior, Prior
from ..priors.quadratic import Gradient
from .deconvolution import Deconvolution

_LEAST_VARIANCE = 0.02  # No model of the blur is more exact.
_SAMPLES, _SAMPLE_SIDE = 8, 144
_AGREEMENT = 1.5  # A strength that is wrong by this factor costs about 0.2 dB.
_PROBE = np.float32(0.2)  # As a share of the noise: small enough to see a slope, large enough for float32.
_FAINTEST = 0.01  # Errors count in full in the waves of which the blur keeps more than this much power.


def quick_strength(problem: Deconvolution, prior: Prior, variance: float) -> float:
    """Read as a probability, a prior's strength is the noise variance over the cost that a pixel has on average.

    The cost is that of a linear estimate. The powers correct for how blur and noise bias it; they and each
    prior's factor were fitted to the best strengths for scikit-image's photographs.
    """
    variance = max(variance, _LEAST_VARIANCE)
    smoothing = _likeliest_smoothing(problem, variance / problem.typical_weight)
    pilot = np.ascontiguousarray(problem.wiener(smoothing * problem.typical_weight)[problem.spectrum.inside])
    cost = prior.adapted(pilot).value(pilot) / max(int(problem.known.sum()), 1)
    correction = (smoothing / 0.01) ** -0.15 * (float(problem.spectrum.power.mean()) / 0.1) ** 0.75
    return float(prior.strength_factor * correction * variance / max(cost, 1e-3))


def _likeliest_smoothing(problem: Deconvolution, variance: float) -> float:
    """The strength of the gradient prior that makes the image likeliest."""
    spectrum = problem.spectrum
    some = slice(1, None, max(min(spectrum.shape) // 64, 1))
    along_y, along_x = spectrum.frequencies
    seen = np.abs(problem.waves[some, some]) ** 2
    shape = spectrum.power[some, some] / Gradient().power(along_y[some], along_x[some])

    def surprise(strength: float) -> float:
        expected = variance * (1 + shape / strength)
        return float(np.sum(np.log(expected) + seen / expected))

    return sweep(surprise, 1e-5, 1e2, "likelihood").best


def strength_curve_of(
    planes: Sequence[Array], camera: Camera, prior: Prior, *, noise_is_given: bool
) -> StrengthCurve:
    """The careful choice, from parts of some (y, x) planes of one shape."""
    images = _samples(planes)
    risk = _risk_curve(images, _noise_variances(images, camera, noise_is_given), camera.psf, prior)
    if not (prior.is_quadratic and isinstance(prior, FilterPrior)):
        return risk
    validation = validation_curve(images, camera.psf, prior)
    # Cross-validation cannot tell noise from detail under a slight blur.
    return validation if abs(np.log(validation.best / risk.best)) < np.log(_AGREEMENT) else risk


def _noise_variances(images: Sequence[Array], camera: Camera, is_given: bool) -> Array:
    """Each pixel's, held to what the spectrum allows.

    Flat patches show too little noise after fusion, whose errors lie along edges, and too much in fine texture.
    """
    stated = np.array([camera.noise_variance(smooth_known(image, 1.5)) for image in images])
    known = ~np.isnan(images)
    spectrum, waves = _waves(images, camera.psf)
    seen, roughness = np.mean(np.abs(waves) ** 2, axis=0), Gradient().power(*spectrum.frequencies) + 1e-9
    strength = cross_validate(seen, spectrum.power, roughness).best
    left = strength * roughness / (spectrum.power + strength * roughness)
    residuals = np.array([spectrum.inverse(left * each)[spectrum.inside] for each in waves])
    local = np.array([smooth(residual**2, 1.5) for residual in residuals]) / left.mean()
    unexplained, typical = float(local[known].mean()), float(stated[known].mean())
    if unexplained > typical * (1.5 if is_given else 1):
        return stated + local * (1 - typical / unexplained)
    if is_given:
        return stated
    # Unknown pixels were filled smoothly, so they hold no noise.
    filled = known.mean() * images[0].size / math.prod(spectrum.shape)
    most = 1.1 * float(seen[left >= np.quantile(left, 0.85)].mean() / filled)
    return np.maximum(stated * min(max(most, unexplained) / typical, 1), np.float32(_LEAST_VARIANCE))


def _waves(images: Sequence[Array], psf: Array) -> tuple[Spectrum, Array]:
    problems = [Deconvolution(image, psf) for image in images]
    return problems[0].spectrum, np.array([problem.waves for problem in problems])


def _samples(planes: Sequence[Array]) -> list[Array]:
    """A few squares spread over the planes, preferring those with few missing pixels."""
    side = _SAMPLE_SIDE
    squares = [
        plane[top : top + side, left : left + side]
        for plane in planes
        for top, left in itertools.product(*(_starts(size, side) for size in plane.shape))
    ]
    shares = np.array([np.mean(~np.isnan(square)) for square in squares])
    if not shares.any():
        return [np.zeros_like(squares[0])]
    usable = np.random.default_rng(0).permutation(np.flatnonzero(shares >= shares.max() / 2))
    return [squares[index] for index in usable[:_SAMPLES]]


def _starts(size: int, side: int) -> list[int]:
    return [round(start) for start in np.linspace(0, max(size - side, 0), max(round(size / side), 1))]


def validation_curve(images: Sequence[Array], psf: Array, prior: FilterPrior) -> StrengthCurve:
    """Generalised cross-validation of a quadratic prior, on images of one shape. It needs no noise level."""
    spectrum, waves = _waves(images, psf)
    misfit = np.mean(np.abs(waves) ** 2, axis=0)
    return cross_validate(misfit, spectrum.power, prior.power(*spectrum.frequencies))


def _risk_curve(images: Sequence[Array], variances: Array, psf: Array, prior: Prior) -> StrengthCurve:
    """Stein's unbiased estimate of the squared error, up to a constant, around its lowest point.

    After Ramani, Blu and Unser, "Monte-Carlo SURE", with the residual deblurred as far as is stable.
    """
    random = np.random.default_rng(0)
    trials = [_Trial(image, variance, psf, random) for image, variance in zip(images, variances, strict=True)]
    start = np.median([quick_strength(trial.problem, prior, float(variances.mean())) for trial in trials])

    @cache
    def score(step: int) -> float:
        total = sum(trial.risk(prior, float(start) * 2.0**step) for trial in trials)
        return total / sum(int(trial.problem.known.sum()) for trial in trials)

    first, last = -2, 2
    while last - first < 12:
        best = min(range(first, last + 1), key=score)
        if first + 2 <= best <= last - 2:
            break
        first, last = min(first, best - 2), max(last, best + 2)
    steps = range(first, last + 1)
    strengths, scores = start * 2.0 ** np.array(steps), np.array([score(step) for step in steps])
    return StrengthCurve(strengths, scores, lowest(strengths, scores), "estimated risk")


class _Trial:
    """An image, and the same with a little more noise, which shows how much of the noise a solution follows."""

    def __init__(self, image: Array, variance: Array, psf: Array, random: np.random.Generator) -> None:
        probe = np.sqrt(variance) * random.choice(np.array([-1, 1], np.float32), image.shape)
        self.problem = Deconvolution(image, psf)
        self.probed = Deconvolution(image + _PROBE * probe, psf)
        spectrum = self.problem.spectrum
        self._sharpening = 1 / np.sqrt(spectrum.power + _FAINTEST)
        self._image, self._probe = self._sharpened(image), self._sharpened(probe)

    def risk(self, prior: Prior, strength: float) -> float:
        fit, probed_fit = (
            self._sharpened(_blurred(problem.solve_with_margin(prior, strength), problem.spectrum))
            for problem in (self.problem, self.probed)
        )
        return float(
            np.sum((fit - self._image) ** 2 + 2 * self._probe * (probed_fit - fit) / _PROBE, dtype=float)
        )

    def _sharpened(self, image: Array) -> Array:
        spectrum = self.problem.spectrum
        known = spectrum.embedded(np.where(self.problem.known, image, np.float32(0)))
        return spectrum.inverse(self._sharpening * spectrum.forward(known))


def _blurred(scene: Array, spectrum: Spectrum) -> Array:
    return spectrum.inverse(spectrum.transfer * spectrum.forward(scene))[spectrum.inside]
