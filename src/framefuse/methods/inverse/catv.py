"""Reconstruction with registration reliability and content-adaptive total variation."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...imaging.camera.model import Camera
from ...imaging.operators.normal_equations import NormalEquations
from ...stack.types import Array
from ..base import Window
from ..motion.lucas_kanade import LucasKanade
from ..options import option
from ..priors.base import FilterPrior, Prior
from ..priors.catv import ContentAdaptiveTV, WeightedDifferences
from ..priors.variation import BTV
from .base import PRIOR_HELP, Fit, Inverse
from .minimise import majorised, split, split_vectors
from .reliability import relative_errors

# The penalty that ties the split variables to the image grows between these over the rounds.
_BETAS = 0.4, 2.0


@dataclass(frozen=True, kw_only=True)
class CATV(Inverse):
    """Least squares in which badly registered samples count less, with content-adaptive total variation.

    References
    ----------
    Zhang, Xiong, Ma, Li and Gao, "Video super-resolution with registration-reliability regulation and
    adaptive total variation" (2015). This is their PRO-II, and with ``prior="btv"`` their PRO-I.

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
    decay: float = option(
        0.3,
        "A rate: a frame n frames away counts exp(-decay * n), so 0 is no decay. A still ignores it.",
        most=10,
    )
    variance_floor: float = option(
        25.0,
        "Epsilon, added to the local variance that divides a residual. Flatter spots than this all count alike.",
        least=1e-3,
        most=1e6,
    )
    splitting_penalty: float | None = option(
        None,
        "Beta, which ties the shrunk differences to the image. By default it grows from 0.4 to 2 over the rounds.",
        least=1e-6,
        most=1e6,
    )
    shrinkage: str = option(
        "scalar",
        "Shrink each difference alone, or all those around a pixel by their joint length.",
        choices=("scalar", "vector"),
    )
    min_change: float = option(
        0.0, "Stop when a round changes the image by less than this root mean square.", most=1e6
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.shrinkage == "vector" and not isinstance(self._prior(), ContentAdaptiveTV | BTV | None):
            raise ValueError(
                "CATV's shrinkage 'vector' needs the prior 'catv' or 'btv'; choose one of them, or shrinkage 'scalar'"
            )

    @classmethod
    def paper(cls) -> Self:
        """Zhang et al.'s PRO-II, solved by their Algorithm 1 (section 5), on five frames (section 6).

        Notes
        -----
        The paper gives no values for its constants. The strength and the tolerance are about what our default
        takes for frames without noise, and do not follow the noise.
        """
        return cls(
            stretch=False,
            prior=ContentAdaptiveTV.paper(),
            strength=0.2,
            tolerance=3.0,
            variance_floor=1.0,
            splitting_penalty=1.0,
            shrinkage="vector",
            min_change=0.1,
            rounds=20,
            iterations=20,
            interpolation="bicubic",
        )

    def motion_method(self) -> LucasKanade:
        return LucasKanade()

    def usual_penalty(self, camera: Camera) -> float:
        penalty, prior = 1.6 + 0.15 * camera.typical_variance, self._prior()
        if self.shrinkage == "vector" and isinstance(prior, ContentAdaptiveTV | BTV):
            # The length of n like differences is their sum over the root of n.
            penalty *= ((2 * prior.reach + 1) ** 2 - 1) ** 0.5
        return penalty

    def weights(self, fit: Fit, window: Window) -> list[Array]:
        """Eq. 7 and 10."""
        tolerances = [
            self.tolerance or 3 + 1.5 * camera.typical_variance**0.5 for camera in window.setup.cameras
        ]
        errors = relative_errors(window, tolerances, 2 * self.neighbourhood + 1, self.variance_floor)
        decay = 0 if window.is_still else self.decay
        # The limit keeps clear of subnormal numbers, which are slow.
        return [
            np.exp(-np.minimum(error + decay * abs(time), 20))
            for error, time in zip(errors, window.times, strict=True)
        ]

    def solve(self, equations: NormalEquations, prior: Prior, strength: float, start: Array) -> Array:
        image = start
        for growing in np.geomspace(*_BETAS, self.rounds).tolist():
            last = image
            image = self._round(equations, prior, strength, self.splitting_penalty or growing, last)
            if np.sqrt(np.mean((image - last) ** 2)) < self.min_change:
                break
        return image

    def _round(
        self, equations: NormalEquations, prior: Prior, strength: float, beta: float, image: Array
    ) -> Array:
        rest = strength, beta, image, self.iterations
        if self.shrinkage == "vector" and isinstance(prior, ContentAdaptiveTV):
            details, kernel = prior.kernel(image)
            return split_vectors(equations, details, kernel, *rest)
        if self.shrinkage == "vector" and isinstance(prior, BTV):
            # Each end of a pair takes half of its gain.
            kernel = prior.gains()[:, None, None] / 2 * np.ones_like(image)
            return split_vectors(equations, prior.details(), kernel, *rest)
        adapted = prior.adapted(image)
        if isinstance(adapted, WeightedDifferences):
            return split(equations, adapted.details, adapted.weights, *rest)
        if isinstance(adapted, FilterPrior) and not (adapted.is_quadratic or adapted.is_isotropic):
            return split(equations, adapted.details(), adapted.gains()[:, None, None], *rest)
        return majorised(equations, adapted, strength, image, self.iterations)
