"""Stein's unbiased risk estimate (SURE) as a function of the regularization strength."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ...imaging.optimize.cross_validation import StrengthCurve, lowest
from ...stack.types import Array
from ..priors.base import Prior
from .deconvolution import Deconvolution
from .strength import quick_strength

_PROBE = np.float32(0.2)  # As a share of the noise: small enough to see a slope, large enough for float32.
_FAINTEST = 0.01  # Errors count in full at frequencies where the blur keeps more than this much power.


def risk_curve(images: Sequence[Array], variances: Array, psf: Array, prior: Prior) -> StrengthCurve:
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
            self._sharpened(problem.spectrum.blurred(problem.solve_with_margin(prior, strength)))
            for problem in (self.problem, self.probed)
        )
        return float(
            np.sum((fit - self._image) ** 2 + 2 * self._probe * (probed_fit - fit) / _PROBE, dtype=float)
        )

    def _sharpened(self, image: Array) -> Array:
        spectrum = self.problem.spectrum
        known = spectrum.embedded(np.where(self.problem.known, image, np.float32(0)))
        return spectrum.inverse(self._sharpening * spectrum.forward(known))
