"""The simplest deinterlacer."""

from dataclasses import dataclass

import numpy as np

from ..imaging.filters.gaps import interpolate_gaps
from ..stack.types import Array
from .base import Reconstruction, Window


@dataclass(frozen=True, kw_only=True)
class LineAverage(Reconstruction):
    """Each missing row is the mean of the rows above and below it. No other field is used."""

    def default_radius(self, effort: str, scale: int) -> int:
        return 0

    def uses_motion(self) -> bool:
        return False

    def reconstruct(self, window: Window) -> Array:
        return np.stack([interpolate_gaps(plane, cubic=False) for plane in window.frames[window.target]])
