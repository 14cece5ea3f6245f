"""Working units: every method sees values of about 0 to 255, whatever the input's range."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .types import Array

# Far beyond any real contrast, yet its fourth power still fits float32.
_LIMIT = 1e7


@dataclass(frozen=True, eq=False)
class Levels:
    """For each channel, ``value = low + unit * working value``. Both have shape (c, 1, 1)."""

    low: Array
    unit: Array

    @classmethod
    def measure(cls, frames: Sequence[Array]) -> "Levels":
        """From some (c, y, x) frames, ignoring missing pixels and the few most extreme."""
        bounds = np.array([_bounds([frame[c] for frame in frames]) for c in range(len(frames[0]))])
        low, high = bounds.T[..., None, None]
        return cls(low, (high - low) / 255)

    def to_working(self, frame: Array) -> Array:
        return ((frame - self.low) / self.unit).clip(-_LIMIT, _LIMIT).astype(np.float32)

    def from_working(self, frame: Array) -> Array:
        return (frame * self.unit + self.low).astype(np.float32)


def _bounds(planes: Sequence[Array]) -> tuple[float, float]:
    values = np.concatenate([plane.ravel() for plane in planes])
    values = values[np.isfinite(values)].astype(float)
    if not values.size:
        return 0.0, 255.0
    for share in (0.02, 0):
        low, high = np.percentile(values, (share, 100 - share))
        if high > low:
            return float(low), float(high)
    return float(low), float(low + (abs(low) or 255))
