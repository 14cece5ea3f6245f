"""A quick rule for the regularization strength of a single plane."""

import numpy as np

from ...imaging.optimize.cross_validation import sweep
from ..priors.base import Prior
from ..priors.quadratic import Gradient
from .deconvolution import Deconvolution

LEAST_VARIANCE = 0.02  # No model of the blur is more exact.


def quick_strength(problem: Deconvolution, prior: Prior, variance: float) -> float:
    """Read as a probability, a prior's strength is the noise variance over the cost that a pixel has on average.

    The cost is that of a linear estimate. The powers correct for how blur and noise bias it; they and each
    prior's factor were fitted to the best strengths for scikit-image's photographs.
    """
    variance = max(variance, LEAST_VARIANCE)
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
    seen = np.abs(problem.coefficients[some, some]) ** 2
    shape = spectrum.power[some, some] / Gradient().power(along_y[some], along_x[some])

    def negative_log_likelihood(strength: float) -> float:
        expected = variance * (1 + shape / strength)
        return float(np.sum(np.log(expected) + seen / expected))

    return sweep(negative_log_likelihood, 1e-5, 1e2, "likelihood").best
