"""Pyramidal Lucas-Kanade as a motion method."""

from dataclasses import dataclass

from ...imaging.motion.lucas_kanade import lucas_kanade
from ...stack.types import Array
from ..options import option
from .base import MotionMethod


@dataclass(frozen=True, kw_only=True)
class LucasKanade(MotionMethod):
    """Pyramidal Lucas-Kanade: each vector is the least-squares match of a window about its pixel.

    Between distant frames it refines the field chained across those between, as Zhang et al. do.

    References
    ----------
    Lucas and Kanade, "An iterative image registration technique with an application to stereo vision"
    (1981).

    Zhang, Xiong, Ma, Li and Gao, "Video super-resolution with registration-reliability regulation and
    adaptive total variation" (2015).
    """

    sigma: float = option(3.0, "The Gaussian window's sigma, in pixels.", least=0.5, most=50)
    levels: int = option(5, "The most pyramid levels. Each doubles the reach.", least=1, most=10)
    iterations: int = option(4, "Steps on each level.", least=1, most=100)

    def estimate(self, first: Array, second: Array) -> Array:
        return lucas_kanade(
            first, second, None, sigma=self.sigma, levels=self.levels, iterations=self.iterations
        )

    def refine(self, first: Array, second: Array, chained: Array) -> Array:
        return lucas_kanade(first, second, chained, sigma=self.sigma, levels=1, iterations=self.iterations)

    def halo(self) -> int:
        return max(96, 2 ** (self.levels + 1), int(8 * self.sigma))
