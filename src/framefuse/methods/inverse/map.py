"""Maximum a posteriori reconstruction."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...imaging.camera.model import Camera
from ...imaging.operators.normal_equations import NormalEquations
from ...stack.types import Array
from ..base import Window
from ..motion.sr_block import SRBlock
from ..options import option
from ..priors.base import Prior
from ..priors.markov import DoubleExponential
from .base import PRIOR_HELP, Fit, Inverse
from .minimise import majorised, nonlinear
from .mismatch import match_weights


@dataclass(frozen=True, kw_only=True)
class MAP(Inverse):
    """Least squares with a Markov random field prior, and block motion in half pixels.

    With ``prior="none"`` it is maximum likelihood.

    References
    ----------
    Debes, "High-Precision Motion Estimation for Video Sequences Considering Disturbing Factors" (2006),
    chapter 3.

    Examples
    --------
    >>> import framefuse as ff
    >>> ff.super_resolve(np.zeros((2, 8, 8)), 2, method=MAP(prior="gaussian")).shape
    (2, 16, 16)
    """

    prior: str | Prior = option("double-exponential", PRIOR_HELP)
    robust: bool | None = option(
        None,
        "Samples count less where the motion does not fit. The thesis weights them alike. "
        "By default this is on with a prior, and off for maximum likelihood.",
    )

    @classmethod
    def paper(cls) -> Self:
        """Debes's eq. 3.22 as he runs it in section 3.8.2: five steps from the 6-tap interpolation.

        Notes
        -----
        His ``c_D`` is 0.5, as in figure 3.20. Change `prior` to ``"none"`` for his maximum likelihood.
        """
        return cls(
            stretch=False,
            prior=DoubleExponential.paper(),
            strength=0.25,
            robust=False,
            iterations=5,
            interpolation="6-tap",
        )

    def default_radius(self, effort: str, scale: int) -> int:
        return 1

    def motion_method(self) -> SRBlock:
        return SRBlock(size=16, search=4)

    def usual_penalty(self, camera: Camera) -> float:
        return 0.7 + 0.25 * camera.typical_variance

    def weights(self, fit: Fit, window: Window) -> list[Array]:
        if not (self.prior != "none" if self.robust is None else self.robust):
            return [np.ones(1, np.float32)] * len(window.frames)
        return match_weights(window)

    def solve(self, equations: NormalEquations, prior: Prior, strength: float, start: Array) -> Array:
        minimise = majorised if prior.is_quadratic else nonlinear
        return minimise(equations, prior.adapted(start), strength, start, self.iterations)
