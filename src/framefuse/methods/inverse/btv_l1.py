"""Robust reconstruction with absolute errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...imaging.camera.model import Camera
from ...imaging.operators.normal_equations import NormalEquations
from ...stack.types import Array
from ..base import Window
from ..motion.lucas_kanade import LucasKanade
from ..options import option
from ..priors.base import Prior
from ..priors.variation import BTV
from .base import PRIOR_HELP, Fit, Inverse
from .minimise import majorised

_HUBER_DELTA = 2.0  # Errors below this many working units have a rounded cost.
_SIGN_HUBER_DELTA = 0.01  # The same for steepest descent: as near to the plain sign as float32 allows.


@dataclass(frozen=True, kw_only=True)
class BTVL1(Inverse):
    """Absolute errors, which outvote stray samples as a median does, with bilateral total variation.

    References
    ----------
    Farsiu, Robinson, Elad and Milanfar, "Fast and robust multiframe super resolution" (2004).

    Zhang, Xiong, Ma, Li and Gao, "Video super-resolution with registration-reliability regulation and
    adaptive total variation" (2015), for its Lucas-Kanade motion.

    Examples
    --------
    >>> import framefuse as ff
    >>> ff.super_resolve(np.zeros((2, 8, 8)), 2, method=BTVL1(rounds=8)).shape
    (2, 16, 16)
    """

    prior: str | Prior = option("btv", PRIOR_HELP)
    iterations: int = option(4, "Conjugate gradient steps in each round.", least=1, most=1000)
    rounds: int = option(4, "How often the errors are weighed anew.", least=1, most=1000)
    step: float | None = option(
        None,
        "Make each round one step of steepest descent, of this size. By default it takes conjugate gradient steps.",
        least=1e-6,
        most=1e3,
    )

    @classmethod
    def paper(cls) -> Self:
        """Farsiu et al.'s steepest descent, as Zhang et al. run it in their section 6.

        Notes
        -----
        They use OpenCV's implementation on five frames and name no settings, so these are its defaults.
        """
        return cls(
            stretch=False,
            prior=BTV(reach=3, decay=0.7),
            strength=0.03,
            step=1.3,
            rounds=180,
            interpolation="bicubic",
        )

    def motion_method(self) -> LucasKanade:
        return LucasKanade()

    def usual_penalty(self, camera: Camera) -> float:
        return 1.1 + 0.1 * camera.typical_variance**0.5

    def reweightings(self) -> int:
        return self.rounds

    def weights(self, fit: Fit, window: Window) -> list[Array]:
        """Squares divided by the last absolute errors lie above the absolute errors, and touch them."""
        huber_delta = np.float32(_HUBER_DELTA if self.step is None else _SIGN_HUBER_DELTA)
        weights = np.empty((len(window.frames), *window.frames[0].shape), np.float32)
        for channel, (canvas, image) in enumerate(zip(fit.canvases, fit.images, strict=True)):
            blurred = canvas.blur.forward(image)
            for own, frame, motion in zip(weights, window.frames, window.motion, strict=True):
                error = np.abs(canvas.predict(blurred, motion)[0] - frame[channel])
                own[channel] = 1 / np.maximum(error, huber_delta)
        return list(weights)

    def solve(self, equations: NormalEquations, prior: Prior, strength: float, start: Array) -> Array:
        prior = prior.adapted(start)
        if self.step is None:
            return majorised(equations, prior, strength, start, self.iterations)
        return self.solve_without_prior(equations, start) - self.step * strength * prior.gradient(start)

    def solve_without_prior(self, equations: NormalEquations, start: Array) -> Array:
        if self.step is None:
            return super().solve_without_prior(equations, start)
        # Each error is divided by its size, so this is the back-projection of their signs.
        return start - self.step * (equations.apply(start) - equations.right_side)
