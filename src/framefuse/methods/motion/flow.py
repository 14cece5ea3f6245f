"""The default motion method."""

from dataclasses import dataclass

from ...imaging.motion.flow import dense_flow
from ...stack.types import Array
from ..options import option
from .base import MotionMethod


@dataclass(frozen=True, kw_only=True)
class Flow(MotionMethod):
    """Dense sub-pixel flow that is sharp at motion edges and ignores changes of brightness.

    References
    ----------
    Brox, Bruhn, Papenberg and Weickert, "High accuracy optical flow estimation based on a theory for
    warping" (2004).

    Sun, Roth and Black, "Secrets of optical flow estimation and their principles" (2010).
    """

    smoothness: float = option(1.0, "How firmly neighbouring vectors are tied.", least=0.01, most=100)
    warps: int = option(5, "Steps on each level of the pyramid.", least=1, most=50)

    def estimate(self, first: Array, second: Array) -> Array:
        return dense_flow(first, second, smoothness=self.smoothness, warps=self.warps)

    def refine(self, first: Array, second: Array, chained: Array) -> Array:
        return dense_flow(first, second, chained, smoothness=self.smoothness, warps=self.warps)

    def halo(self) -> int:
        return 96
