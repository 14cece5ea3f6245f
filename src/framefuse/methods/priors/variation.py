"""Priors that keep edges, by a cost in proportion to the differences between pixels."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ...imaging.operators.details import Differences
from ...stack.types import Array
from ..options import option
from .base import FilterPrior


@dataclass(frozen=True, kw_only=True)
class TV(FilterPrior):
    """Total variation: the length of the gradient. It keeps edges sharp and flattens faint texture.

    References
    ----------
    Rudin, Osher and Fatemi, "Nonlinear total variation based noise removal algorithms" (1992).

    Examples
    --------
    >>> TV().value(np.array([[0, 10.25]], np.float32))
    10.0
    """

    is_isotropic: ClassVar[bool] = True

    @classmethod
    def paper(cls) -> Self:
        """As in Najafi's eq. 2.8, and in Protter and Elad's "Super-resolution with probabilistic motion estimation".

        Notes
        -----
        It has no parameters, so this is the default. The cost is rounded below half a level.
        """
        return cls()

    def details(self) -> Differences:
        return Differences([(1, 0), (0, 1)])

    def gains(self) -> Array:
        return np.ones(2, np.float32)

    def value(self, image: Array) -> float:
        return super().value(image) / 2  # The two filters share one cost.


@dataclass(frozen=True, kw_only=True)
class BTV(FilterPrior):
    """Bilateral total variation: the differences to all pixels nearby, the further the cheaper.

    References
    ----------
    Farsiu, Robinson, Elad and Milanfar, "Fast and robust multiframe super resolution" (2004).

    Examples
    --------
    >>> BTV(decay=0.5).value(np.array([[0, 10.25]], np.float32))
    5.0
    """

    reach: int = option(2, "How far apart the compared pixels may be along each axis.", least=1, most=5)
    decay: float = option(
        0.6, "A ratio: pixels n steps apart cost decay**n, so 1 is no decay.", least=0.01, most=1
    )

    @classmethod
    def paper(cls) -> Self:
        """As in Zhang et al.'s eq. 12, and Takeda and Milanfar's eq. 3.41.

        Notes
        -----
        Neither gives values for the reach and the decay, so this is the default. Their sums meet each pair of
        pixels twice and ours once, so their cost is twice `value`. The cost is rounded below half a level.
        """
        return cls()

    def details(self) -> Differences:
        span = range(-self.reach, self.reach + 1)
        return Differences([(y, x) for y in span for x in span if (y, x) > (0, 0)])

    def gains(self) -> Array:
        return (self.decay ** np.abs(self.details().steps).sum(axis=1)).astype(np.float32)
