"""Priors that favour smooth images, and can be solved in closed form."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ...imaging.operators.details import AnalysisOperator, Differences, Laplacian, NinePointLaplacian
from ...stack.types import Array
from ..options import option
from .base import FilterPrior


@dataclass(frozen=True, kw_only=True)
class Tikhonov(FilterPrior):
    """The squared Laplacian. Quick and linear, but it softens edges.

    References
    ----------
    Najafi, "Single and Multi-view Video Super-resolution" (2012), chapter 2.

    Examples
    --------
    >>> Tikhonov().value(np.pad(np.ones((1, 1), np.float32), 2))
    10.0
    """

    is_quadratic: ClassVar[bool] = True
    strength_factor: ClassVar[float] = 0.2

    diagonals: bool = option(
        False, "Use each pixel less the mean of its eight neighbours, in place of the five-point Laplacian."
    )

    @classmethod
    def paper(cls) -> Self:
        """The Laplacian of Najafi, "Single and Multi-view Video Super-resolution", eq. 2.4.

        Notes
        -----
        In `restore` and after a fusion, `strength` is his gamma.
        """
        return cls(diagonals=True)

    def details(self) -> AnalysisOperator:
        return NinePointLaplacian() if self.diagonals else Laplacian(1)


@dataclass(frozen=True, kw_only=True)
class Gradient(FilterPrior):
    """The squared differences between adjacent pixels. Quick and linear, and a fair model of photographs.

    References
    ----------
    Najafi, "Single and Multi-view Video Super-resolution" (2012), eq. 2.7, and eq. 4.5 with the diagonals.

    Examples
    --------
    >>> Gradient().value(np.array([[0, 10]], np.float32))
    50.0
    """

    is_quadratic: ClassVar[bool] = True
    strength_factor: ClassVar[float] = 0.38

    diagonals: bool = option(False, "Compare diagonal neighbours too.")

    @classmethod
    def paper(cls) -> Self:
        """The prior that Najafi deblurs with in "Single and Multi-view Video Super-resolution", section 4.3.1.

        Notes
        -----
        It has the four directions of his solution, eq. 4.5; the sum in eq. 4.3 leaves out the horizontal one.
        In `restore` and after a fusion, `strength` is his gamma.
        """
        return cls(diagonals=True)

    def details(self) -> Differences:
        return Differences([(1, 0), (0, 1), (1, 1), (1, -1)][: len(self.gains())])

    def gains(self) -> Array:
        return np.ones(4 if self.diagonals else 2, np.float32)
