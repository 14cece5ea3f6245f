"""Rules for the strength of a prior."""

import numpy as np

from ..imaging.cross_validation import sweep
from ..stack.types import Array
from .deconvolution import Deconvolution
from .priors.base import Prior
from .priors.quadratic import Gradient

_LEAST_VARIANCE = 0.02  # No model of the blur is more exact.


def quick_strength(problem: Deconvolution, prior: Prior, variance: float) -> float:
    """The strength at which the prior, read as a probability, expects the cost that a first estimate has."""
    variance = max(variance, _LEAST_VARIANCE)
    pilot = _wiener(problem, variance / problem.typical_weight)
    known = problem.weights[problem.spectrum.inside] > 0
    cost = prior.adapted(pilot).value(pilot) / max(int(known.sum()), 1)
    return 0.3 * variance / max(cost, 1e-3)


def _wiener(problem: Deconvolution, variance: float) -> Array:
    """The closed form with the gradient prior, at the strength that makes the image likeliest."""
    spectrum = problem.spectrum
    some = (slice(1, None, max(min(spectrum.shape) // 64, 1)),) * 2
    seen = np.abs(problem.waves[some]) ** 2
    shape = spectrum.power[some] / Gradient().power(
        spectrum.frequencies[0][some[0]], spectrum.frequencies[1][some[1]]
    )

    def surprise(strength: float) -> float:
        expected = variance * (1 + shape / strength)
        return float(np.sum(np.log(expected) + seen / expected))

    strength = sweep(surprise, 1e-5, 1e2, "likelihood").best * problem.typical_weight
    return spectrum.inverse(problem.closed_form(Gradient(), strength))[spectrum.inside]
