"""Bringing a frame to the brightness of what it is compared with."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...stack.types import Array
from ..jit.compiled import inner, kernel
from .selection import median_of_first
from .separable import smoothed
from .smoothing import gaussian_taps

_CELL = 4
_LEAST_KNOWN = 0.2  # The share of a cell that must be known for it to count.


@dataclass(frozen=True, eq=False)
class Brightness:
    """``frame = gain * scene + offset``, where the offset may vary slowly across the frame."""

    gain: float = 1.0
    offset: Array | float = 0.0

    def apply(self, scene: Array) -> Array:
        return scene * np.float32(self.gain) + self.offset

    def remove(self, frame: Array) -> Array:
        return (frame - self.offset) * np.float32(1 / self.gain)

    def over(self, other: "Brightness") -> "Brightness":
        """With the other frame in place of the scene."""
        gain = self.gain / other.gain
        return Brightness(gain, self.offset - gain * other.offset)


def match_brightness(frame: Array, scene: Array, variance: float, width: float) -> Brightness:
    """From cell means, robustly. The offset follows differences wider than `width` pixels, if above the noise."""
    cells = _cell_means(np.ascontiguousarray(frame, np.float32), np.ascontiguousarray(scene, np.float32))
    if np.count_nonzero(cells[0] > _LEAST_KNOWN) < 4:
        return Brightness()
    gain, sigma = _contrast_ratio(cells), width / _CELL
    offset = _slow_offset(cells, gain, 2 * float(variance) / _CELL**2, float(sigma), gaussian_taps(sigma))
    return Brightness(gain, cv2.resize(offset, frame.shape[::-1], interpolation=cv2.INTER_LINEAR))


@kernel
def _cell_means(frame: Array, scene: Array) -> Array:
    """The share of each cell that both images know, and their two means over it."""
    rows, cols = frame.shape
    down, across = -(-rows // _CELL), -(-cols // _CELL)
    cells, sizes = np.zeros((3, down, across), np.float32), np.zeros((down, across), np.float32)
    owners = np.empty(cols, np.uintp)
    for x in range(cols):
        owners[x] = (2 * x + 1) * across // (2 * cols)
    for y in range(rows):
        i = (2 * y + 1) * down // (2 * rows)
        for x in range(cols):
            theirs, ours, j = frame[y, x], scene[y, x], owners[x]
            sizes[i, j] += 1
            if theirs + ours == theirs + ours:
                cells[0, i, j] += 1
                cells[1, i, j] += theirs
                cells[2, i, j] += ours
    for i in range(down):
        for j in range(across):
            cells[1, i, j] /= max(cells[0, i, j], np.float32(1))
            cells[2, i, j] /= max(cells[0, i, j], np.float32(1))
            cells[0, i, j] /= sizes[i, j]
    return cells


@kernel
def _slow_offset(cells: Array, gain: float, noise: float, sigma: float, taps: Array) -> Array:
    """`noise` is the variance of a cell's difference."""
    down, across = cells.shape[1:]
    difference, offset = np.empty((down, across), np.float32), np.empty((down, across), np.float32)
    weights, weighted = np.empty_like(offset), np.empty_like(offset)
    for i in range(down):
        for j in range(across):
            difference[i, j] = cells[1, i, j] - gain * cells[2, i, j]
    offset[:] = _median_of_known(difference, cells[0])
    for _ in range(2):
        for i in range(down):
            for j in range(across):
                weights[i, j] = (difference[i, j] - offset[i, j]) ** 2
        spread = 8 * (_median_of_known(weights, cells[0]) + noise)
        for i in range(down):
            for j in range(across):
                weights[i, j] = cells[0, i, j] / (1 + weights[i, j] / spread)
                weighted[i, j] = weights[i, j] * difference[i, j]
        slow, near = smoothed(weighted, taps), smoothed(weights, taps)
        total = mean = power = 0.0
        for i in range(down):
            for j in range(across):
                slow[i, j] /= near[i, j] + np.float32(1e-9)
                weight, level = np.float64(weights[i, j]), np.float64(slow[i, j])
                total, mean, power = total + weight, mean + weight * level, power + weight * level * level
        mean, power = mean / total, max(power / total - (mean / total) ** 2, 1e-12)
        # Following mere noise would hand the result the noise of the one frame it is compared with.
        kept = max(1 - noise / (np.pi * sigma**2 * power), 0.0)
        for i in range(down):
            for j in range(across):
                offset[i, j] = mean + kept * (slow[i, j] - mean)
    return offset


@inner
def _median_of_known(values: Array, shares: Array) -> np.float32:
    known, count = np.empty(values.size, np.float32), 0
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            known[count] = values[i, j]
            count += shares[i, j] > _LEAST_KNOWN
    return median_of_first(known, count)


@kernel
def _contrast_ratio(cells: Array) -> float:
    """1 unless most of the structure clearly shows the same thing at different contrast.

    It is a weighted median over the steps between cells. A regression would follow a few cells that light up.
    """
    down, across = cells.shape[1:]
    steps, count = np.empty((2, 2 * down * across), np.float32), 0
    both = theirs = ours = 0.0
    for i in range(down):
        for j in range(across):
            for k, m in ((i + 1, j), (i, j + 1)):
                if k < down and m < across and min(cells[0, i, j], cells[0, k, m]) > _LEAST_KNOWN:
                    a, b = cells[1, k, m] - cells[1, i, j], cells[2, k, m] - cells[2, i, j]
                    steps[0, count], steps[1, count], count = a, b, count + 1
                    both, theirs, ours = both + a * b, theirs + a * a, ours + b * b
    if both <= 0.7 * np.sqrt(theirs * ours):
        return 1.0
    ratios, weights, alike = np.empty(count, np.float32), np.empty(count, np.float32), 0
    for n in range(count):
        a, b = steps[0, n], steps[1, n]
        if a * b > 0.1 * both / count:
            ratios[alike], weights[alike], alike = np.log(a / b), min(a * a, b * b), alike + 1
    ratio = _weighted_quantile(ratios[:alike], weights, 0.5)
    width = _weighted_quantile(ratios[:alike], weights, 0.65) - _weighted_quantile(
        ratios[:alike], weights, 0.35
    )
    return float(np.exp(ratio * ratio**2 / (ratio**2 + width**2 + 1e-12)))


@inner
def _weighted_quantile(values: Array, weights: Array, share: float) -> float:
    """By bisection, between -3 and 3."""
    wanted, middle, step = 0.0, 0.0, 1.5
    for n in range(values.size):
        wanted += share * weights[n]
    for _ in range(20):
        below, limit = np.float32(0), np.float32(middle)
        for n in range(values.size):
            below += weights[n] if values[n] <= limit else np.float32(0)
        middle, step = middle + (step if below < wanted else -step), step / 2
    return middle
