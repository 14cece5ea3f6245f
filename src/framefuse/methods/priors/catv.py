"""Content-adaptive total variation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...imaging.filters.structure_tensor import nonlocal_tensor
from ...imaging.operators.details import Differences
from ...stack.types import Array
from ..options import option
from .base import Majoriser, Prior, rounded_cost, weighted_squares

_HUBER_DELTA = 0.5  # Differences below this have a rounded cost, as in the other priors.
_Part = tuple[int, slice, slice]


@dataclass(frozen=True, kw_only=True)
class ContentAdaptiveTV(Prior):
    """Differences between nearby pixels, cheap across edges and in texture, dear along edges and where flat.

    Constants take the stack's range as 255.

    References
    ----------
    Zhang, Xiong, Ma, Li and Gao, "Video super-resolution with registration-reliability regulation and
    adaptive total variation" (2015), eq. 16 to 19.

    Examples
    --------
    >>> edge = np.repeat([[0, 0, 0, 0, 99, 99, 99, 99]], 8, axis=0).astype(np.float32)
    >>> prior = ContentAdaptiveTV().adapted(edge)
    >>> prior.value(edge) < prior.value(edge.T) / 2
    True
    """

    reach: int = option(2, "How far apart the compared pixels may be along each axis.", least=1, most=5)
    search: int = option(3, "How far similar patches are sought along each axis.", least=1, most=10)
    patch: int = option(
        2, "A radius: the compared patches have a side of 2 * patch + 1 pixels.", least=0, most=10
    )
    similarity: float = option(
        20.0, "Root mean square difference at which a patch counts 1/e.", least=0.01, most=1e6
    )
    edge: float = option(
        7.5, "Slope across which adjacent pixels are tied 1/e as strongly.", least=0.01, most=1e6
    )
    texture: float = option(
        10.0, "Slope in all directions above which the cost is scaled down.", least=0.01, most=1e6
    )

    @classmethod
    def paper(cls) -> Self:
        """Zhang et al.'s eq. 16 to 19.

        Notes
        -----
        The paper gives no values for its constants, so this is the default. With ``T = (2 * search + 1)**2``,
        its h is ``(2 * patch + 1) * similarity``, its eta is ``T**0.5 * edge``, its epsilon is
        ``T**2 * texture**4``, and its cost is `value` divided by ``T**0.5 * texture**2``.
        """
        return cls()

    def adapted(self, image: Array) -> "WeightedDifferences":
        details, kernel = self.kernel(image)
        # Eq. 19 meets each pair of pixels twice, once from either end.
        return WeightedDifferences(details=details, weights=both_ends(kernel, details))

    def kernel(self, image: Array) -> tuple[Differences, Array]:
        """The steps to half of the neighbours, and eq. 18 for each step and pixel. It holds for a step back too."""
        span = range(-self.reach, self.reach + 1)
        steps = [(y, x) for y in span for x in span if (y, x) > (0, 0)]
        yy, yx, xx = nonlocal_tensor(image, self.search, self.patch, self.similarity)
        # The determinant is the product of the eigenvalues. Gamma is scaled to be 1 where flat.
        gamma = 1 / np.sqrt(1 + np.maximum(yy * xx - yx * yx, 0) / self.texture**4)
        kernel = np.empty((len(steps), *image.shape), np.float32)
        for own, (y, x) in zip(kernel, steps, strict=True):
            # The limit keeps clear of subnormal numbers, which are slow.
            own[:] = gamma * np.exp(
                -np.minimum((y * y * yy + 2 * y * x * yx + x * x * xx) / self.edge**2, 20)
            )
        return Differences(steps), kernel

    def value(self, image: Array) -> float:
        return self.adapted(image).value(image)

    def majoriser(self, image: Array) -> Majoriser:
        return self.adapted(image).majoriser(image)


@dataclass(frozen=True, kw_only=True)
class WeightedDifferences(Prior):
    """Absolute differences, each with a weight of its own: (step, y, x)."""

    details: Differences
    weights: Array

    def value(self, image: Array) -> float:
        size = np.abs(self.details.forward(image))
        return float(np.sum(self.weights * rounded_cost(size, _HUBER_DELTA), dtype=float))

    def majoriser(self, image: Array) -> Majoriser:
        quadratic_terms = self.weights / np.maximum(
            np.abs(self.details.forward(image)), np.float32(_HUBER_DELTA)
        )
        return weighted_squares(self.details, quadratic_terms)


def both_ends(values: Array, details: Differences) -> Array:
    """For each pair of pixels that `details` compares, the sum of its two pixels' (step, y, x) `values`."""
    total = np.zeros(values.shape, np.float32)
    for near, far in _pairs(values.shape, details):
        total[near] = values[near] + values[far]
    return total


def at_far_end(values: Array, details: Differences) -> Array:
    """Each pair's value, moved from its first pixel to its second."""
    moved = np.zeros(values.shape, np.float32)
    for near, far in _pairs(values.shape, details):
        moved[far] = values[near]
    return moved


def _pairs(shape: tuple[int, ...], details: Differences) -> Iterator[tuple[_Part, _Part]]:
    _, rows, cols = shape
    for k, (y, x) in enumerate(details.steps.tolist()):
        if y < rows and abs(x) < cols:
            left, right = max(-x, 0), max(x, 0)
            yield np.s_[k, : rows - y, left : cols - right], np.s_[k, y:, right : cols - left]
