"""Content-adaptive total variation."""

from dataclasses import dataclass

import numpy as np

from ...imaging.details import Differences
from ...imaging.structure_tensor import nonlocal_tensor
from ...stack.types import Array
from ..options import option
from .base import Majoriser, Prior, rounded_cost, weighted_squares

_CORNER = 0.5  # Differences below this have a rounded cost, as in the other priors.


@dataclass(frozen=True, kw_only=True)
class ContentAdaptiveTV(Prior):
    """Differences between nearby pixels, cheap across edges and in texture, dear along edges and where flat.

    After Zhang, Xiong, Ma, Li and Gao, "Video super-resolution with registration-reliability regulation and
    adaptive total variation", eq. 16 to 19. Constants take the stack's range as 255.

    Examples
    --------
    >>> edge = np.repeat([[0, 0, 0, 0, 99, 99, 99, 99]], 8, axis=0).astype(np.float32)
    >>> prior = ContentAdaptiveTV().adapted(edge)
    >>> prior.value(edge) < prior.value(edge.T) / 2
    True
    """

    reach: int = option(2, "How far apart the compared pixels may be along each axis.", least=1, most=5)
    search: int = option(3, "How far similar patches are sought along each axis.", least=1, most=10)
    patch: int = option(2, "How far a patch reaches from its middle.", least=0, most=10)
    similarity: float = option(
        20.0, "Root mean square difference at which a patch counts 1/e.", least=0.01, most=1e6
    )
    edge: float = option(
        7.5, "Slope across which adjacent pixels are tied 1/e as strongly.", least=0.01, most=1e6
    )
    texture: float = option(
        10.0, "Slope in all directions above which the cost is scaled down.", least=0.01, most=1e6
    )

    def adapted(self, image: Array) -> "WeightedDifferences":
        span = range(-self.reach, self.reach + 1)
        steps = [(y, x) for y in span for x in span if (y, x) > (0, 0)]
        yy, yx, xx = nonlocal_tensor(image, self.search, self.patch, self.similarity)
        # The determinant is the product of the eigenvalues. Gamma is scaled to be 1 where flat.
        gamma = 1 / np.sqrt(1 + np.maximum(yy * xx - yx * yx, 0) / self.texture**4)
        rows, cols = image.shape
        weights = np.zeros((len(steps), rows, cols), np.float32)
        for pair, (y, x) in zip(weights, steps, strict=True):
            if y >= rows or abs(x) >= cols:
                continue
            # The limit keeps clear of subnormal numbers, which are slow.
            own = gamma * np.exp(-np.minimum((y * y * yy + 2 * y * x * yx + x * x * xx) / self.edge**2, 20))
            # Eq. 19 meets each pair of pixels twice, once from either end.
            here = np.s_[: rows - y, max(-x, 0) : cols - max(x, 0)]
            pair[here] = own[here] + own[y:, max(x, 0) : cols - max(-x, 0)]
        return WeightedDifferences(details=Differences(steps), weights=weights)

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
        return float(np.sum(self.weights * rounded_cost(size, _CORNER), dtype=float))

    def majoriser(self, image: Array) -> Majoriser:
        ties = self.weights / np.maximum(np.abs(self.details.forward(image)), np.float32(_CORNER))
        return weighted_squares(self.details, ties)
