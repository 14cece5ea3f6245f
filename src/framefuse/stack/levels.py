"""Working units: every method sees values of about 0 to 255, whatever the input's range."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .types import Array

# Far beyond any real contrast, yet its fourth power still fits float32.
_LIMIT = 1e7
_BEFORE = np.arange(9).reshape(3, 3) < 4  # The neighbours on one side of a pixel.


@dataclass(frozen=True, eq=False)
class Levels:
    """For each channel, ``value = low + unit * working value``. Both have shape (c, 1, 1)."""

    low: Array
    unit: Array

    @classmethod
    def measure(cls, *scenes: Sequence[Array]) -> "Levels":
        """From some (c, y, x) frames of each scene, ignoring missing and hot pixels, and cloud or glare."""
        channels = range(len(scenes[0][0]))
        bounds = np.array([_bounds([[frame[c] for frame in scene] for scene in scenes]) for c in channels])
        low, high = bounds.T[..., None, None]
        return cls(low, (high - low) / 255)

    def to_working(self, frame: Array) -> Array:
        kind = np.result_type(frame, np.float32)
        working = frame - self.low.astype(kind)
        working /= self.unit.astype(kind)
        return np.asarray(working.clip(-_LIMIT, _LIMIT, out=working), np.float32)

    def from_working(self, frame: Array) -> Array:
        values = np.multiply(frame, self.unit, dtype=np.float32)
        values += self.low.astype(np.float32)
        return values


def _bounds(scenes: Sequence[Sequence[Array]]) -> tuple[float, float]:
    scenes = [known for scene in scenes if (known := [plane for plane in scene if np.isfinite(plane).any()])]
    if not scenes:
        return 0.0, 255.0
    each = np.array([_range_without_glare(scene) for scene in scenes])
    if not np.ptp(each):
        each = np.array([(np.nanmin(plane), np.nanmax(plane)) for scene in scenes for plane in scene], float)
    low, high = float(each.min()), float(each.max())
    return low, high if high > low else low + (abs(low) or 255)


def _range_without_glare(planes: Sequence[Array]) -> tuple[float, float]:
    """Cloud and glare only ever widen the range, and may do so in most frames."""
    each = np.array([_range_without_hot_pixels(plane) for plane in planes])
    # A frame of nothing but noise has a narrow range too, of about 7 steps between neighbours.
    shown = each[np.ptp(each, axis=1) > [12 * _mean_abs_difference(plane) for plane in planes]]
    if not len(shown):
        return each.min(), each.max()
    typical = shown[np.argsort(np.ptp(shown, axis=1))[len(shown) // 3]]
    return _reject_outlying_bounds((each.min(), each.max()), typical, 1)


def _mean_abs_difference(plane: Array) -> float:
    steps = np.abs(np.diff(plane[:: 1 + len(plane) // 32]))
    return float(np.nanmean(steps)) if np.isfinite(steps).any() else 0.0


def _range_without_hot_pixels(plane: Array) -> tuple[float, float]:
    known = np.isfinite(plane)
    values = plane[known]
    found = tuple(np.percentile(values, (0.02, 99.98)).astype(float))
    # Spots and lines have bright neighbours on both sides. Only the extreme pixels need to be looked at.
    low, high = np.percentile(values[:: 1 + len(values) // 20_000], (2, 98))
    if _reject_outlying_bounds(found, (low, high), 2) == found and high > low:
        return found
    filled = np.where(known, plane, (low + high) / 2)
    for side in (_BEFORE, _BEFORE[::-1, ::-1]):
        darkest, brightest = (
            bound(filled, footprint=side) for bound in (ndimage.minimum_filter, ndimage.maximum_filter)
        )
        values = values.clip(darkest[known], brightest[known])
    return _reject_outlying_bounds(found, tuple(np.percentile(values, (0.02, 99.98))), 3)


def _reject_outlying_bounds(
    bounds: Sequence[float], safe: Sequence[float], reach: float
) -> tuple[float, float]:
    """Each of the `bounds`, or the `safe` one if it lies more than `reach` times their range beyond that."""
    margin = reach * (safe[1] - safe[0]) or np.inf
    return (
        bounds[0] if bounds[0] >= safe[0] - margin else safe[0],
        bounds[1] if bounds[1] <= safe[1] + margin else safe[1],
    )
