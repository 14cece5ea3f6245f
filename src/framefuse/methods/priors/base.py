"""What a prior must provide. Methods minimise ``sum(weights * misfit**2) / 2 + strength * prior.value(image)``."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...imaging.operators.details import AnalysisOperator
from ...stack.types import Array
from ..options import Options


@dataclass(frozen=True, eq=False)
class Majoriser:
    """A symmetric operator `A`: ``x @ A(x) / 2`` plus a constant lies above the prior, and touches it at one image."""

    apply: Callable[[Array], Array]
    diagonal: Array


@dataclass(frozen=True, kw_only=True)
class Prior(Options):
    """A cost on one (y, x) float32 image in working units, without NaN."""

    # If so, the majoriser is the prior itself, whatever the image, and needs no reweighting.
    is_quadratic: ClassVar[bool] = False
    # Scales the quick rule for the strength.
    strength_factor: ClassVar[float] = 0.7

    def adapted(self, image: Array) -> "Prior":
        """The prior to use for pictures like this one, of the same shape. Call it before the others."""
        return self

    def value(self, image: Array) -> float:
        raise NotImplementedError

    def gradient(self, image: Array) -> Array:
        return self.majoriser(image).apply(image)

    def majoriser(self, image: Array) -> Majoriser:
        """The quadratic that lies above the prior and touches it at `image`."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class FilterPrior(Prior):
    """A weighted sum of the costs of filters' responses `r`.

    A quadratic prior's cost is ``r**2 / 2``. The others' is ``|r| - d / 2``, which turns into
    ``r**2 / (2 * d)`` below ``d = huber_delta()``.
    """

    # If so, `r` is the length of a pixel's vector of responses, and all filters have a gain of 1.
    is_isotropic: ClassVar[bool] = False

    def details(self) -> AnalysisOperator:
        raise NotImplementedError

    def gains(self) -> Array:
        """The weight of each filter's cost."""
        return np.ones(1, np.float32)

    def huber_delta(self) -> float:
        return 0.5

    def value(self, image: Array) -> float:
        costs = [self._cost(size).sum(dtype=float) for size in self._sizes(image)]
        return float(np.sum(costs * self.gains()))

    def gradient(self, image: Array) -> Array:
        details = self.details()
        return details.adjoint(self._weights(image) * details.forward(image))

    def majoriser(self, image: Array) -> Majoriser:
        weights = np.broadcast_to(self._weights(image), (len(self.gains()), *image.shape))
        return weighted_squares(self.details(), weights)

    def power(self, along_y: Array, along_x: Array) -> Array:
        """The filters' squared gains at these frequencies, weighted and summed."""
        powers = self.details().power(along_y, along_x)
        return np.asarray(sum(gain * power for gain, power in zip(self.gains(), powers, strict=True)))

    def _cost(self, size: Array) -> Array:
        return size**2 / 2 if self.is_quadratic else rounded_cost(size, self.huber_delta())

    def _sizes(self, image: Array) -> Array:
        responses = self.details().forward(image)
        if self.is_isotropic:
            return np.sqrt(np.square(responses).sum(axis=0, keepdims=True))
        return np.abs(responses, out=responses)

    def _weights(self, image: Array) -> Array:
        gains = self.gains()[:, None, None]
        return (
            gains
            if self.is_quadratic
            else gains / np.maximum(self._sizes(image), np.float32(self.huber_delta()))
        )


def weighted_squares(details: AnalysisOperator, weights: Array) -> Majoriser:
    """The operator of ``sum(weights * details.forward(x)**2) / 2``."""

    def apply(image: Array) -> Array:
        responses = details.forward(image)
        responses *= weights
        return details.adjoint(responses)

    return Majoriser(apply, details.diagonal(np.ascontiguousarray(weights)))


def rounded_cost(size: Array, huber_delta: float) -> Array:
    """`size` itself, less a constant, but a parabola below `huber_delta`."""
    rounded = np.minimum(size, huber_delta)
    return size - rounded + rounded**2 / (2 * huber_delta)
