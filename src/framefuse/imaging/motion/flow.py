"""Dense optical flow: coarse-to-fine warping with robust penalties and a weighted median.

The ingredients follow Brox et al., "High Accuracy Optical Flow Estimation Based on a Theory for Warping",
and Sun, Roth and Black, "Secrets of Optical Flow Estimation and Their Principles".
"""

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.pyramid import gradients, median_field, pyramid, resize_field
from ..filters.smoothing import fill_holes, smooth
from ..warps.flows import Interpolant
from .flow_kernels import add_constraint, over_relax, weighted_median
from .search import search_motion

_RATIO, _LEVELS, _SWEEPS = 0.6, 9, 8
_PRESMOOTH = 0.5
_CHARBONNIER = 0.02  # In pixels. The smoothness penalty is quadratic below this, and linear above.
_QUIET = 0.5  # The residual, in working units, of frames with next to no noise.
_EDGE = 12.0  # The step in brightness across which couplings are halved.


def dense_flow(
    first: Array, second: Array, start: Array | None = None, *, smoothness: float = 1.0, warps: int = 5
) -> Array:
    """The motion (2, y, x) between images in working units, NaN where missing.

    A `start` that is right to a pixel or two is refined, on the finest levels only.
    """
    if first.size == 1:
        return np.zeros((2, 1, 1), np.float32)
    levels = _LEVELS if start is None else 2
    # A patch search keeps small, fast objects, which a pyramid loses.
    candidate = search_motion(first, second, finest=1) if start is None else np.nan_to_num(start).astype("f4")
    field = candidate
    for images in zip(pyramid(first, levels, _RATIO), pyramid(second, levels, _RATIO), strict=True):
        level = _Level(*images)
        field = level.better(resize_field(field, images[0].shape), resize_field(candidate, images[0].shape))
        for warp in range(warps):
            field = median_field(level.step(field, smoothness))
            if warp >= warps - 2:
                field = level.sharpen(field)
    return field


def _features(image: Array) -> list[Interpolant]:
    """Fine texture and the two derivatives, none of which a change of lighting shifts."""
    filled = smooth(fill_holes(image), _PRESMOOTH)
    holes = image * np.float32(0)
    return [Interpolant(part + holes) for part in (filled - smooth(filled, 3), *gradients(filled))]


def _median_magnitude(values: Array) -> float:
    sparse = values[::2, ::2]
    known = np.abs(sparse[np.isfinite(sparse)])
    return float(np.median(known)) if known.size else 0.0


def _gain(here: Array, there: Array) -> float:
    """The contrast of `here` over that of `there`, in the pixels that both have."""
    both = np.isfinite(here + there)
    return float((np.abs(here[both]).sum() + 1e-3) / (np.abs(there[both]).sum() + 1e-3))


class _Level:
    """One size of the two images."""

    def __init__(self, first: Array, second: Array) -> None:
        still = np.zeros((2, *first.shape), np.float32)
        self.here = [feature.seen(still) for feature in _features(first)]
        self.there = _features(second)
        self.image = smooth(fill_holes(first), 0.6)
        self.couplings = [0.05 + 1 / (1 + (np.diff(self.image, axis=axis) / _EDGE) ** 2) for axis in range(2)]

    def mismatch(self, field: Array) -> Array:
        here, there = self.here[0][0], self.there[0].seen(field)[0]
        return np.abs(here - np.float32(_gain(here, there)) * there)

    def better(self, field: Array, candidate: Array) -> Array:
        """`field`, or `candidate` where that matches clearly better."""
        own, other = self.mismatch(field), self.mismatch(candidate)
        lead = smooth(np.nan_to_num(0.7 * own - other), 2.5)
        return np.where(lead > 0.2, candidate, field)

    def step(self, field: Array, smoothness: float) -> Array:
        """One Gauss-Newton step."""
        rows, cols = field.shape[1:]
        seen = [feature.seen(field) for feature in self.there]
        gain = _gain(self.here[0][0], seen[0][0])
        noise = _median_magnitude(self.here[0][0] - np.float32(gain) * seen[0][0])
        moments = np.zeros((5, rows, cols), np.float32)
        for here, there in zip(self.here, seen, strict=True):
            add_constraint(moments, here, there, gain, 0.1 + noise)
        flow_regularization = smoothness * (1 + noise / _QUIET)
        down, across = np.zeros((2, rows + 2, cols + 2), np.float32)
        for axis, couplings in enumerate((down[1:-2, 1:-1], across[1:-1, 1:-2])):
            dv, du = np.diff(field, axis=axis + 1)
            couplings[:] = (
                flow_regularization * self.couplings[axis] / np.sqrt(dv * dv + du * du + _CHARBONNIER**2)
            )
        total = down[:-2, 1:-1] + down[1:-1, 1:-1] + across[1:-1, :-2] + across[1:-1, 1:-1]
        yy, yx, xx, right_y, right_x = moments
        # Expanded so that rounding cannot take it to zero at a strong straight edge.
        inverse = 1 / (np.maximum(yy * xx - yx * yx, 0) + total * (yy + xx + total))
        v, u = field
        terms = [(xx + total) * inverse, -yx * inverse, (yy + total) * inverse]
        terms += [right_y + yy * v + yx * u, right_x + yx * v + xx * u]
        moved = np.pad(field, ((0, 0), (1, 1), (1, 1)))
        over_relax(moved, np.stack(terms), across, down, _SWEEPS)
        # The linear model holds for about a pixel.
        return field + np.nan_to_num(moved[:, 1:-1, 1:-1] - field).clip(-1, 1)

    def sharpen(self, field: Array) -> Array:
        """Move the edges of the motion onto those of the picture, and fill in what gets covered."""
        square = np.ones((7, 7), np.uint8)
        spread = np.maximum(*(cv2.morphologyEx(part, cv2.MORPH_GRADIENT, square) for part in field))
        mismatch = self.mismatch(field)
        excess = np.nan_to_num(mismatch / (2 + 4 * _median_magnitude(mismatch)), nan=1)
        squeeze = np.minimum(gradients(field[0])[0] + gradients(field[1])[1], 0) / 0.3
        reliability = 1 / (1 + excess**2 + squeeze**2) ** 2
        return weighted_median(field, self.image, reliability, spread)
