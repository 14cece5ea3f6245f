"""One channel of a field on its way to a whole frame. The field is the frame's even rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import cv2
import numpy as np

from ...imaging.filters import stencil
from ...imaging.operators.patch_prior import patch_stencil
from ...imaging.optimize.solvers import conjugate_gradient
from ...imaging.temporal.field_samples import MARGIN, add_samples, as_cells, at_offsets, sample_field
from ...stack.types import Array
from .model import INTERPOLATED, LAGS, SOURCES, WOVEN, Pass
from .weights import Weights, energies, log_means, weigh

_STRENGTH = 0.04  # Only its ratio to the weights counts, and those are fitted.
_STEPS = 5
_OVERSHOOT = np.float32(0.2)  # Of the range of the nearby samples. A thin line may peak between them.
INNER = np.s_[MARGIN // 2 : -MARGIN // 2, MARGIN:-MARGIN]  # Of the padded frame's odd rows.


@dataclass(frozen=True, eq=False)
class Step:
    """One pass's normal equations over the padded frame's odd rows, and the change that solves them."""

    weights: Weights
    system: Array
    change: Array


class Plane:
    def __init__(self, own: Array, others: Mapping[int, Array]) -> None:
        """`others` are the fields around it, by their lag. Those at odd lags are the frame's odd rows."""
        rows, cols = own.shape
        self._others = others
        self.image = np.empty((2 * rows, cols), np.float32)
        wide = np.pad(own, ((1, 2), (0, 0)), mode="edge")
        mean = np.float32(0.5) * (wide[1:-2] + wide[2:-1])
        curvature = mean - np.float32(0.5) * (wide[:-3] + wide[3:])
        self.image[::2], self.image[1::2] = own, mean + curvature / 8
        self.offsets = np.zeros((SOURCES, rows, cols // 2), np.float32)
        self._samples = np.full((SOURCES, 2, rows, cols // 2), np.nan, np.float32)
        self._logs = np.zeros_like(self.offsets)
        absent = np.full_like(own, np.nan)
        before, after, earlier, later = (others.get(lag, absent) for lag in (-1, 1, -2, 2))
        self._samples[WOVEN] = as_cells(np.float32(0.5) * (np.fmin(before, after) + np.fmax(before, after)))
        self._samples[INTERPOLATED] = as_cells(self.image[1::2])
        # Fields of one parity are equal where the scene stands still, however they alias.
        differences = own - earlier, own - later, before - after, curvature
        unmoved = energies(np.array([as_cells(each) for each in differences], order="C"))
        unmoved[:2, :-1] = np.float32(0.5) * (unmoved[:2, :-1] + unmoved[:2, 1:])
        self._stillness = [log_means(unmoved), log_means(unmoved[:3], wide=True)]
        self._refresh()
        self._last = self._padded

    def _refresh(self) -> None:
        margins = (MARGIN,) * 4
        self._padded = padded = cv2.copyMakeBorder(self.image, *margins, cv2.BORDER_REFLECT_101)
        # Each cell's two pixels, and its derivatives along y and x.
        self._cells = cells = np.zeros((4, len(padded), self.offsets.shape[2]), np.float32)
        cells[:2] = as_cells(padded[:, MARGIN:-MARGIN])
        total = cells[0] + cells[1]
        cells[2, 1:-1] = total[2:] - total[:-2]
        cells[3] = cells[1] - cells[0] + padded[:, MARGIN + 2 : 2 - MARGIN : 2]
        cells[3] -= padded[:, MARGIN - 1 : -1 - MARGIN : 2]
        cells[2:] *= np.float32(0.25)

    def sample(self, lag: int, motion: Array) -> None:
        source = LAGS.index(lag)
        sample_field(self._others[lag], lag % 2, motion, self._samples[source], self.offsets[source])

    def misfit(self, lag: int) -> Array:
        """For each cell, a field's residual and its derivatives with respect to the motion."""
        source = LAGS.index(lag)
        seen, (left, right) = at_offsets(self._cells, self.offsets[source]), self._samples[source]
        seen[1] = np.float32(0.5) * (left + right - seen[0] - seen[1])
        return seen[1:]

    def improve(self, tuning: Pass, motion_evidence: Array, smoothness: float) -> Step:
        missing = self._cells[:, MARGIN + 1 : 1 - MARGIN : 2]
        residuals = self._samples.copy()
        residuals[WOVEN:] -= missing[:2]
        for source, lag in enumerate(LAGS):
            if lag in self._others:
                residuals[source] -= at_offsets(self._cells[:2], self.offsets[source])
        context = [*self._stillness, log_means(missing[2:] * missing[2:]), motion_evidence]
        weights = weigh(residuals, self.offsets, context, self._logs, tuning)
        prior = patch_stencil(
            self._padded + np.float32(tuning.momentum) * (self._padded - self._last),
            width=tuning.patch_width,
            strength=_STRENGTH * smoothness,
            floor=tuning.floor,
            blend=tuning.blend,
            power=tuning.contrast_power,
        )
        right_side = -stencil.product(prior, self._padded)[1::2]
        # Among the odd rows, a lag of two rows is a lag of one.
        system = np.empty((13, *right_side.shape), np.float32)
        system[:3], system[3:8], system[8:] = prior[:3, 1::2], prior[8:, 1::2], 0
        add_samples(system, right_side, weights.residuals, self.offsets, weights.weights)
        change = solve(system, right_side)
        self.image[1::2] += change[INNER]
        self._last, self._logs = self._padded, weights.logs
        self._refresh()
        return Step(weights, system, change)

    def bounded(self) -> Array:
        """The image, held near the range of the samples: one that lies next to a measured row amplifies noise."""
        values, near = self._samples.reshape(-1, *self.offsets.shape[1:]), np.ones((3, 3), np.uint8)
        low, high = cv2.erode(np.fmin.reduce(values), near), cv2.dilate(np.fmax.reduce(values), near)
        slack, image = _OVERSHOOT * (high - low), self.image.copy()
        missing = as_cells(image[1::2])
        np.clip(missing, low - slack, high + slack, out=missing)
        return image


def solve(system: Array, right_side: Array) -> Array:
    diagonal = np.full_like(right_side, np.inf)  # Leaves the margin as it is.
    diagonal[INNER] = np.maximum(system[0][INNER], np.float32(1e-20))
    start = np.zeros_like(right_side)
    return conjugate_gradient(lambda rows: stencil.product(system, rows), right_side, start, _STEPS, diagonal)
