"""Robust reconstruction with absolute errors."""

from dataclasses import dataclass

import numpy as np

from ...imaging.camera import Camera
from ...imaging.normal_equations import NormalEquations
from ...stack.types import Array
from ..base import Window
from ..motion.lucas_kanade import LucasKanade
from ..options import option
from ..priors.base import Prior
from .base import PRIOR_HELP, Fit, Inverse
from .minimise import majorised

_CORNER = 2.0  # Errors below this many working units have a rounded cost.


@dataclass(frozen=True, kw_only=True)
class BTVL1(Inverse):
    """Absolute errors, which outvote stray samples as a median does, with bilateral total variation.

    After Farsiu, Robinson, Elad and Milanfar, "Fast and robust multiframe super resolution", with the
    Lucas-Kanade motion that Zhang et al. give it.

    Examples
    --------
    >>> import framefuse as ff
    >>> ff.super_resolve(np.zeros((2, 8, 8)), 2, method=BTVL1(rounds=8)).shape
    (2, 16, 16)
    """

    prior: str | Prior = option("btv", PRIOR_HELP)
    iterations: int = option(4, "Conjugate gradient steps in each round.", least=1, most=1000)
    rounds: int = option(4, "How often the errors are weighed anew.", least=1, most=1000)

    def motion_method(self) -> LucasKanade:
        return LucasKanade()

    def usual_penalty(self, camera: Camera) -> float:
        return 1.1 + 0.1 * camera.typical_variance**0.5

    def reweightings(self) -> int:
        return self.rounds

    def weights(self, fit: Fit, window: Window) -> list[Array]:
        """Squares divided by the last absolute errors lie above the absolute errors, and touch them."""
        weights = np.empty((len(window.frames), *window.frames[0].shape), np.float32)
        for channel, (canvas, image) in enumerate(zip(fit.canvases, fit.images, strict=True)):
            blurred = canvas.blur.forward(image)
            for own, frame, motion in zip(weights, window.frames, window.motion, strict=True):
                error = np.abs(canvas.predict(blurred, motion)[0] - frame[channel])
                own[channel] = 1 / np.maximum(error, np.float32(_CORNER))
        return list(weights)

    def solve(self, equations: NormalEquations, prior: Prior, strength: float, start: Array) -> Array:
        return majorised(equations, prior.adapted(start), strength, start, self.iterations)
