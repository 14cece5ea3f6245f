"""Sparsity of wavelet coefficients."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...imaging.operators.details import Haar
from ...stack.types import Array
from ..options import option
from .base import FilterPrior


@dataclass(frozen=True, kw_only=True)
class Wavelet(FilterPrior):
    """The absolute Haar wavelet coefficients, averaged over all shifts of the image so that no blocks show.

    References
    ----------
    Donoho and Johnstone, "Ideal spatial adaptation by wavelet shrinkage" (1994).

    Coifman and Donoho, "Translation-invariant de-noising" (1995).

    Examples
    --------
    >>> Wavelet().value(np.full((8, 8), 7, np.float32))
    0.0
    """

    levels: int = option(2, "How many scales of detail have a cost.", least=1, most=4)

    @classmethod
    def paper(cls) -> Self:
        """Najafi, "Single and Multi-view Video Super-resolution", eq. 2.10, with ``p = 1``.

        Notes
        -----
        He leaves the wavelet and its levels open, so this is the default.
        """
        return cls()

    def details(self) -> Haar:
        return Haar(self.levels)

    def gains(self) -> Array:
        # At level j an orthonormal coefficient is 2**j responses, and one pixel in 4**j has one.
        return np.repeat(0.5 ** np.arange(1, self.levels + 1), 3).astype(np.float32)

    def huber_delta(self) -> float:
        return 0.125
