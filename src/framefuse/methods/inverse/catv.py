"""Reconstruction with registration reliability and content-adaptive total variation."""

from dataclasses import dataclass

import numpy as np

from ...imaging.camera import Camera
from ...imaging.normal_equations import NormalEquations
from ...stack.types import Array
from ..base import Window
from ..motion.lucas_kanade import LucasKanade
from ..options import option
from ..priors.base import FilterPrior, Prior
from ..priors.catv import WeightedDifferences
from .base import PRIOR_HELP, Fit, Inverse
from .minimise import majorised, split
from .reliability import relative_errors

# The penalty that ties the split variables to the image grows between these over the rounds.
_BETAS = 0.4, 2.0


@dataclass(frozen=True, kw_only=True)
class CATV(Inverse):
    """Least squares in which badly registered samples count less, with content-adaptive total variation.

    After Zhang, Xiong, Ma, Li and Gao, "Video super-resolution with registration-reliability regulation and
    adaptive total variation". This is their PRO-II, and with ``prior="btv"`` their PRO-I.

    Examples
    --------
    >>> import framefuse as ff
    >>> ff.super_resolve(np.zeros((2, 8, 8)), 2, method=CATV(prior="btv")).shape
    (2, 16, 16)
    """

    prior: str | Prior = option("catv", PRIOR_HELP)
    iterations: int = option(6, "Conjugate gradient steps in each round.", least=1, most=1000)
    rounds: int = option(5, "How often the prior is adapted and the image solved for.", least=1, most=1000)
    tolerance: float | None = option(
        None,
        "Registration error at which a sample counts 1/e, with the stack's range taken as 255. "
        "By default it follows the noise.",
        least=0.01,
        most=1e6,
    )
    neighbourhood: int = option(2, "How far around a sample its registration error is averaged.", most=50)
    decay: float = option(0.3, "A frame n frames away counts exp(-decay * n). Stills ignore it.", most=10)

    def motion_method(self) -> LucasKanade:
        return LucasKanade()

    def usual_penalty(self, camera: Camera) -> float:
        return 1.6 + 0.15 * camera.typical_variance

    def weights(self, fit: Fit, window: Window) -> list[Array]:
        """Eq. 7 and 10."""
        tolerances = [
            self.tolerance or 3 + 1.5 * camera.typical_variance**0.5 for camera in window.setup.cameras
        ]
        errors = relative_errors(window, tolerances, 2 * self.neighbourhood + 1)
        decay = 0 if window.is_still else self.decay
        # The limit keeps clear of subnormal numbers, which are slow.
        return [
            np.exp(-np.minimum(error + decay * abs(time), 20))
            for error, time in zip(errors, window.times, strict=True)
        ]

    def solve(self, equations: NormalEquations, prior: Prior, strength: float, start: Array) -> Array:
        image = start
        for beta in np.geomspace(*_BETAS, self.rounds).tolist():
            adapted = prior.adapted(image)
            if isinstance(adapted, WeightedDifferences):
                image = split(
                    equations, adapted.details, adapted.weights, strength, beta, image, self.iterations
                )
            elif isinstance(adapted, FilterPrior) and not (adapted.is_quadratic or adapted.is_isotropic):
                gains = adapted.gains()[:, None, None]
                image = split(equations, adapted.details(), gains, strength, beta, image, self.iterations)
            else:
                image = majorised(equations, adapted, strength, image, self.iterations)
        return image
