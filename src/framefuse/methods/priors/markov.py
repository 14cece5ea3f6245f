"""Markov random fields: a cost on how far each pixel lies from the mean of its four neighbours.

After Debes, "High-Precision Motion Estimation for Video Sequences Considering Disturbing Factors", 3.5.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

from ...imaging.operators.details import Laplacian
from ..options import option
from .base import FilterPrior


@dataclass(frozen=True, kw_only=True)
class _MarkovField(FilterPrior):
    strength_factor: ClassVar[float] = 0.39

    def details(self) -> Laplacian:
        return Laplacian(-1 / 4)


@dataclass(frozen=True, kw_only=True)
class Gaussian(_MarkovField):
    """The squared distance of each pixel from its neighbours' mean. Quick and linear, but it softens edges.

    References
    ----------
    Debes, "High-Precision Motion Estimation for Video Sequences Considering Disturbing Factors" (2006),
    section 3.5.

    Examples
    --------
    >>> import numpy as np
    >>> Gaussian().value(np.pad(np.full((1, 1), 4, np.float32), 2))
    10.0
    """

    is_quadratic: ClassVar[bool] = True
    strength_factor: ClassVar[float] = 0.2

    @classmethod
    def paper(cls) -> Self:
        """Debes, "High-Precision Motion Estimation for Video Sequences Considering Disturbing Factors", eq. 3.15.

        Notes
        -----
        It has no parameters, so this is the default. His ``c_G`` is `strength`.
        """
        return cls()


@dataclass(frozen=True, kw_only=True)
class DoubleExponential(_MarkovField):
    """The distance of each pixel from its neighbours' mean. It keeps edges, and makes no steps of slopes.

    References
    ----------
    Debes, "High-Precision Motion Estimation for Video Sequences Considering Disturbing Factors" (2006),
    section 3.5.

    Examples
    --------
    >>> import numpy as np
    >>> DoubleExponential().value(np.pad(np.full((1, 1), 4, np.float32), 2))
    6.75
    """

    @classmethod
    def paper(cls) -> Self:
        """Debes, "High-Precision Motion Estimation for Video Sequences Considering Disturbing Factors", eq. 3.19.

        Notes
        -----
        It has no parameters, so this is the default. His ``c_D`` is ``2 * strength``.
        The cost is rounded below half a level.
        """
        return cls()


@dataclass(frozen=True, kw_only=True)
class Huber(_MarkovField):
    """Gaussian for small distances from the neighbours' mean, and double-exponential for large ones.

    References
    ----------
    Debes, "High-Precision Motion Estimation for Video Sequences Considering Disturbing Factors" (2006),
    section 3.5.

    Examples
    --------
    >>> import numpy as np
    >>> Huber(threshold=2).value(np.pad(np.full((1, 1), 4, np.float32), 2))
    4.0
    """

    threshold: float = option(
        2.0,
        "Where the cost turns from square to linear, with the stack's range taken as 255.",
        least=0.01,
        most=255,
    )

    def huber_delta(self) -> float:
        return self.threshold
