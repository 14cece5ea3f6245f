"""Solvers of ``min sum(weights * (blur(x) - image)**2) / 2 + strength * prior.value(x)``."""

from collections.abc import Callable

import numpy as np

from ...imaging.camera.psf import spread
from ...imaging.filters.smoothing import fill_holes
from ...imaging.jit.compiled import inlined, kernel
from ...imaging.operators.details import AnalysisOperator, Differences
from ...imaging.operators.spectrum import Spectrum
from ...imaging.optimize.solvers import conjugate_gradient
from ...stack.types import Array
from ..priors.base import FilterPrior, Prior
from ..priors.quadratic import Gradient

_RELAXATION = 1.7
# ADMM converges soonest when it shrinks responses by about their usual size, in working units.
_SHRINKAGE = 6.0
_STEPS = 12
_GUESSING_STRENGTH = 0.003
_TINY = np.float32(1e-9)


class Deconvolution:
    """One blurred (y, x) image to be solved at any strength. NaN pixels, and those beyond its edges, are unknown."""

    def __init__(self, image: Array, psf: Array, weights: Array | None = None) -> None:
        image = np.asarray(image, np.float32)
        self.spectrum = spectrum = Spectrum(image.shape, psf)
        weights = np.where(np.isnan(image), 0, 1 if weights is None else weights).astype(np.float32)
        used = weights[weights > 0]
        self.typical_weight = float(used.mean()) if used.size else 1.0
        self._is_even = not used.size or np.ptp(used) <= 1e-3 * self.typical_weight
        self._is_complete = self._is_even and used.size == weights.size and spectrum.is_mirrored
        self.weights = spectrum.embedded(weights)
        self.image = spectrum.extended(fill_holes(image))
        # A wider blur magnifies a wrong guess more.
        self._guessing_steps = min(round(6 * spread(psf) ** 2), 24) if self._is_complete else 16
        self.image = self._completed(
            Gradient(), _GUESSING_STRENGTH * self.typical_weight, self._guessing_steps
        )
        self.coefficients = spectrum.forward(self.image)
        self.known = weights > 0

    def solve(self, prior: Prior, strength: float, steps: int = _STEPS) -> Array:
        return self.solve_with_margin(prior, strength, steps)[self.spectrum.inside]

    def solve_with_margin(self, prior: Prior, strength: float, steps: int = _STEPS) -> Array:
        if not isinstance(prior, FilterPrior):
            solution = self._reweighted(prior, strength)
        elif prior.is_quadratic and self._is_even:
            coefficients = self.spectrum.forward(self._completed(prior, strength, self._guessing_steps))
            solution = self.spectrum.inverse(self._filter(prior, strength) * coefficients)
        else:
            solution = self._split(prior, strength, steps if self.spectrum.is_mirrored else 2 * steps)
        return solution

    def wiener(self, strength: float) -> Array:
        """A quick estimate with the gradient prior, margin included."""
        return self.spectrum.inverse(self._filter(Gradient(), strength) * self.coefficients)

    def _filter(self, prior: FilterPrior, strength: float) -> Array:
        """The closed form of a quadratic prior."""
        spectrum = self.spectrum
        penalty = np.float32(strength / self.typical_weight) * prior.power(*spectrum.frequencies)
        return spectrum.transfer.conj() / (spectrum.power + penalty + _TINY)

    def _completed(self, prior: FilterPrior, strength: float, steps: int) -> Array:
        """The image with the unknown pixels that the closed form fits exactly, so that they cause no ringing.

        After Reeves, "Fast image restoration without boundary artifacts".
        """
        if not steps:
            return self.image
        spectrum, unknown = self.spectrum, (self.weights == 0).astype(np.float32)
        unfitted = 1 - (spectrum.transfer * self._filter(prior, strength)).real

        def misfit(image: Array) -> Array:
            return unknown * spectrum.inverse(unfitted * spectrum.forward(image))

        return self.image - conjugate_gradient(misfit, misfit(self.image), np.zeros_like(unknown), steps)

    def _split(self, prior: FilterPrior, strength: float, steps: int) -> Array:
        """ADMM, with the prior's responses split off, and the blurred image too unless all pixels count alike.

        After Almeida and Figueiredo, "Deconvolving images with unknown boundaries using the alternating
        direction method of multipliers". Each step is a correction, so the transform need only bound the
        filters at the image's edges.
        """
        spectrum, details = self.spectrum, prior.details()
        back = spectrum.transfer.conj()
        prior_rho = np.float32(strength if prior.is_quadratic else strength / _SHRINKAGE)
        penalty = prior_rho * prior.power(*spectrum.frequencies)
        data_rho = np.float32(self.typical_weight * (1 if self._is_complete else 0.3))
        inverse = 1 / (data_rho * spectrum.power + penalty + _TINY)
        from_data, kept, from_prior = data_rho * back * inverse, penalty * inverse, prior_rho * inverse
        fitted = from_data * self.coefficients
        coefficients = (
            back * self.coefficients / (spectrum.power + penalty / np.float32(self.typical_weight) + _TINY)
        )
        share, blurred_state = self.weights / (self.weights + data_rho), self.image.copy()
        state = None
        for step in range(steps):
            if not self._is_complete:
                target = blurred_state + share * (self.image - blurred_state)
                blurred_state += _RELAXATION * (spectrum.inverse(spectrum.transfer * coefficients) - target)
                fitted = from_data * spectrum.forward(
                    blurred_state + 2 * share * (self.image - blurred_state)
                )
            if prior.is_quadratic:
                coefficients = fitted
                continue
            image = spectrum.inverse(coefficients)
            state = details.forward(image) if state is None else state
            force = _prior_force(prior, details, image, state, np.float32(_RELAXATION if step else 0))
            coefficients = fitted + kept * coefficients - from_prior * spectrum.forward(force)
        return spectrum.inverse(coefficients)

    def _reweighted(self, prior: Prior, strength: float) -> Array:
        """For any prior: minimise its majoriser by CG, a few times over."""
        spectrum, weight = self.spectrum, np.float32(strength)
        back = spectrum.transfer.conj()
        solution = self.wiener(strength / _SHRINKAGE)
        weights = np.float32(self.typical_weight) if self._is_complete else self.weights
        right_side = spectrum.inverse(back * spectrum.forward(weights * self.image))
        prior = prior.adapted(solution)
        for _ in range(4):
            bound = prior.majoriser(solution)

            def apply(image: Array, regularizer: Callable[[Array], Array] = bound.apply) -> Array:
                coefficients = spectrum.transfer * spectrum.forward(image)
                if self._is_complete:
                    coefficients *= weights
                else:
                    coefficients = spectrum.forward(weights * spectrum.inverse(coefficients))
                return spectrum.inverse(back * coefficients) + weight * regularizer(image)

            diagonal = self.typical_weight * spectrum.power.mean() + weight * bound.diagonal
            solution = conjugate_gradient(apply, right_side, solution, 8, diagonal)
        return solution


def _prior_force(
    prior: FilterPrior, details: AnalysisOperator, image: Array, state: Array, relaxation: np.float32
) -> Array:
    """Advance `state`, and give the force that it puts on the image.

    `state` is the split variable plus its multiplier, and shrinking it parts the two.
    """
    gains, huber_delta = prior.gains(), np.float32(prior.huber_delta())
    if isinstance(details, Differences) and not prior.is_isotropic:
        return _shrink_differences(image, details.steps, state, gains, huber_delta, relaxation)
    responses, flat = details.forward(image), (len(gains), -1)
    shrink = _shrink_pairs if prior.is_isotropic else _shrink_each
    shrink(responses.reshape(flat), state.reshape(flat), gains, huber_delta, relaxation)
    return details.adjoint(responses)


@inlined
def _shrink_line(
    line: Array, held: Array, gain: np.float32, huber_delta: np.float32, relaxation: np.float32
) -> None:
    """Responses come in `line`, and their forces go out in it."""
    most = np.float32(_SHRINKAGE)
    slope = most / (most + huber_delta)
    for i in range(line.size):
        now = held[i] + relaxation * (line[i] - held[i] + min(max(slope * held[i], -most), most))
        multiplier = min(max(slope * now, -most), most)
        held[i], line[i] = now, gain * (line[i] - now + multiplier + multiplier)


@kernel
def _shrink_each(
    responses: Array, state: Array, gains: Array, huber_delta: np.float32, relaxation: np.float32
) -> None:
    for k in range(len(gains)):
        _shrink_line(responses[k], state[k], gains[k], huber_delta, relaxation)


@kernel
def _shrink_differences(
    image: Array, steps: Array, state: Array, gains: Array, huber_delta: np.float32, relaxation: np.float32
) -> Array:
    """Row by row, since a dozen images of differences would not stay in the cache."""
    rows, cols = image.shape
    force, scratch = np.zeros((rows, cols), np.float32), np.empty(cols, np.float32)
    for y in range(rows):
        for k in range(len(steps)):
            down, right = steps[k, 0], steps[k, 1]
            if y + down >= rows or abs(right) >= cols:
                continue
            first, line = max(-right, 0), scratch[: cols - abs(right)]
            here, there = image[y, first:], image[y + down, first + right :]
            for x in range(line.size):
                line[x] = there[x] - here[x]
            _shrink_line(line, state[k, y, first:], gains[k], huber_delta, relaxation)
            here, there = force[y, first:], force[y + down, first + right :]
            for x in range(line.size):
                here[x] -= line[x]
            for x in range(line.size):
                there[x] += line[x]
    return force


@kernel
def _shrink_pairs(
    responses: Array, state: Array, gains: Array, huber_delta: np.float32, relaxation: np.float32
) -> None:
    most = np.float32(_SHRINKAGE)
    down, across, held_down, held_across = responses[0], responses[1], state[0], state[1]
    for i in range(down.size):
        y, x = held_down[i], held_across[i]
        cut = most / max(np.sqrt(y * y + x * x), most + huber_delta)
        y += relaxation * (down[i] - y + cut * y)
        x += relaxation * (across[i] - x + cut * x)
        cut = (most + most) / max(np.sqrt(y * y + x * x), most + huber_delta)
        held_down[i], held_across[i] = y, x
        down[i] += cut * y - y
        across[i] += cut * x - x
