"""Maximum a posteriori reconstruction."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...imaging.camera.model import Camera
from ...imaging.filters.smoothing import smooth_known
from ...imaging.operators.normal_equations import NormalEquations
from ...imaging.warps.flows import Interpolant
from ...stack.types import Array
from ..base import Window
from ..motion.sr_block import SRBlock
from ..options import option
from ..priors.base import Prior
from ..priors.markov import DoubleExponential
from .base import PRIOR_HELP, Fit, Inverse
from .minimise import majorised, nonlinear

_ERROR_WIDTH = 3.0  # The sigma over which squared residuals are averaged.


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
        return SRBlock(size=16, search=4, median=False)

    def usual_penalty(self, camera: Camera) -> float:
        return 0.7 + 0.25 * camera.typical_variance

    def weights(self, fit: Fit, window: Window) -> list[Array]:
        if not (self.prior != "none" if self.robust is None else self.robust):
            return [np.ones(1, np.float32)] * len(window.frames)
        return _match_weights(window)

    def solve(self, equations: NormalEquations, prior: Prior, strength: float, start: Array) -> Array:
        minimise = majorised if prior.is_quadratic else nonlinear
        return minimise(equations, prior.adapted(start), strength, start, self.iterations)


def _match_weights(window: Window) -> list[Array]:
    """For each frame, from 1 down to 0 where it differs from the target in more than the finest detail.

    Aliasing also makes frames differ, but it brings the detail, and so must not count as wrong motion.
    """
    scenes = [Interpolant(plane) for plane in window.frames[window.target]]
    variances = [camera.typical_variance for camera in window.setup.cameras]
    weights = []
    for frame, motion in zip(window.frames, window.motion, strict=True):
        excess = [
            _excess(plane - scene.seen(motion)[0], variance)
            for plane, scene, variance in zip(frame, scenes, variances, strict=True)
        ]
        weights.append(1 / (1 + np.minimum(np.max(excess, axis=0), 1e4) ** 2))
    return weights


def _excess(residual: Array, variance: float) -> Array:
    """The power of the residual's smooth part, over what aliasing and noise would leave there."""
    slow = smooth_known(residual, 1)
    aliasing = smooth_known((residual - slow) ** 2, _ERROR_WIDTH)
    return smooth_known(slow**2, _ERROR_WIDTH) / (0.3 + 0.05 * aliasing + 0.2 * variance)
