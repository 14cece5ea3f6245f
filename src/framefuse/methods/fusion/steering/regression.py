"""Kernel regression: a polynomial fitted around each point by weighted least squares (eq. 3.10, 3.34).

A point is (y, x, t), in low-resolution pixels and frames. Each sample brings its own kernel, as 7 numbers:
the log of its weight at an offset (y, x, t) is their dot product with (yy, xx, tt, yx, yt, xt, 1).
"""

import math
from dataclasses import dataclass

import numpy as np

from ....imaging.jit.compiled import kernel
from ....imaging.jit.fast_exp import fast_exp
from ....stack.types import Array
from .cube import Cube

# A narrow kernel may hold too few samples to fix every term, so all but the constant are damped.
RIDGE = 1e-4
# Samples whose log weight is this far below the largest are left out.
CUTOFF = 12.0

# Terms are ordered 1, y, x, yy, yx, xx, t, yt, xt, tt. These are the ones in use, by order.
_IN_PLANE = ([0], [0, 1, 2], [0, 1, 2, 3, 4, 5])
_IN_TIME: tuple[list[int], ...] = ([], [6], [6, 7, 8, 9])


@dataclass(frozen=True, eq=False)
class Regression:
    cube: Cube
    kernels: Array  # (t, y, x, 7), or (1, y, x, 7) if all frames share them.
    order: int
    reach: int  # Cells on each side of a point.
    time_reach: float = math.inf
    damping: float = RIDGE

    def fit(self, values: Array, points: Array) -> tuple[Array, Array, Array]:
        """Value (n, c), gradient (n, 3) of the first channel, and worth in samples (n,) at (n, 3) points.

        The channels of `values` (t, y, x, c) must be missing at the same samples.
        """
        return self._run(values, points)[:3]

    def footprint(self, values: Array, point: Array) -> tuple[Array, Array]:
        """The equivalent kernel (eq. 3.11): the samples (m, 3) that make one point, and their weights (m,).

        A sample is its frame's index in the window, and its row and column in that frame.
        """
        cells, weights = self._run(values, np.reshape(point, (1, 3)))[3:]
        frames = cells // math.prod(values.shape[1:3])
        return np.column_stack([frames, self.cube.sources.reshape(-1, 2)[cells]]), weights

    def _run(self, values: Array, points: Array) -> tuple[Array, Array, Array, Array, Array]:
        terms = _IN_PLANE[self.order] + (_IN_TIME[self.order] if self.cube.has_time else [])
        return _regress(
            np.ascontiguousarray(values, np.float32),
            self.cube.places,
            self.cube.times,
            self.kernels,
            np.ascontiguousarray(points, float),
            np.array(terms),
            self.reach,
            float(self.time_reach),
            float(self.damping),
        )


@kernel
def _regress(
    values: Array,
    places: Array,
    times: Array,
    kernels: Array,
    points: Array,
    terms: Array,
    reach: int,
    time_reach: float,
    damping: float,
) -> tuple[Array, Array, Array, Array, Array]:
    """Also gives the last point's samples and their weights."""
    frames, channels = len(values), values.shape[3]
    size, most = len(terms), frames * (2 * reach + 1) ** 2 + 32
    flat = values.reshape(-1, channels)
    fitted = np.full((len(points), channels), np.nan, np.float32)
    gradients, worth = np.zeros((len(points), 3), np.float32), np.zeros(len(points), np.float32)
    cells = np.zeros(most, np.uint64)
    weights, weighted = np.zeros(most, np.float32), np.zeros(most, np.float32)
    data, shares = np.zeros(most, np.float32), np.zeros(most, np.float32)
    basis = np.ones((10, most), np.float32)
    normal, sides = np.zeros((size, size)), np.zeros((2, size))
    count = 0
    for p in range(len(points)):
        count = _gather(flat, places, times, kernels, points[p], reach, time_reach, cells, weights, basis)
        if count == 0:
            continue
        # Whole vectors are faster to sum than a ragged end.
        padded = (count + 31) // 32 * 32
        for n in range(count, padded):
            weights[n] = 0
        for n in range(padded):
            y, x, t = basis[1, n], basis[2, n], basis[6, n]
            basis[3, n], basis[4, n], basis[5, n] = y * y, y * x, x * x
            basis[7, n], basis[8, n], basis[9, n] = y * t, x * t, t * t
        # Measured from one sample, so that a large mean costs no precision.
        for n in range(count):
            data[n] = flat[cells[n], 0] - flat[cells[0], 0]
        for i in range(size):
            first, total = np.uint64(terms[i]), np.float32(0)
            for n in range(padded):
                weighted[n] = weights[n] * basis[first, n]
                total += weighted[n] * data[n]
            sides[0, i], sides[1, i] = i == 0, total
            for j in range(i + 1):
                second, total = np.uint64(terms[j]), np.float32(0)
                for n in range(padded):
                    total += weighted[n] * basis[second, n]
                normal[i, j] = total
            if i:
                # The second part outweighs float32's rounding, however far away the samples are.
                normal[i, i] += damping * normal[0, 0] + 3e-6 * normal[i, i]
        _solve(normal, sides)
        for n in range(padded):
            shares[n] = 0
        for i in range(size):
            first, factor = np.uint64(terms[i]), np.float32(sides[0, i])
            for n in range(padded):
                shares[n] += factor * basis[first, n] * weights[n]
            if terms[i] in (1, 2, 6):
                gradients[p, min(terms[i], 3) - 1] = sides[1, i]
        total = np.float32(0)
        for n in range(padded):
            total += shares[n] * shares[n]
        worth[p] = 1 / total
        fitted[p, 0] = flat[cells[0], 0] + sides[1, 0]
        for c in range(1, channels):
            base, total = flat[cells[0], c], np.float32(0)
            for n in range(count):
                total += shares[n] * (flat[cells[n], c] - base)
            fitted[p, c] = base + total
    return fitted, gradients, worth, cells[:count].astype(np.int64), shares[:count]


@kernel
def _gather(
    flat: Array,
    places: Array,
    times: Array,
    kernels: Array,
    point: Array,
    reach: int,
    time_reach: float,
    cells: Array,
    weights: Array,
    basis: Array,
) -> int:
    """Lists the samples around a point, with their weights and offsets, and counts them."""
    frames, rows, cols = places.shape[:3]
    row = min(max(math.floor(point[0] + 0.5), 0), rows - 1)
    col = min(max(math.floor(point[1] + 0.5), 0), cols - 1)
    count, best = np.uint64(0), np.float32(-1e30)
    for frame in range(frames):
        t = np.float32(times[frame] - point[2])
        if abs(t) > time_reach:
            continue
        f, k = np.uint64(frame), np.uint64(min(frame, len(kernels) - 1))
        for near_row in range(max(row - reach, 0), min(row + reach + 1, rows)):
            i, down = np.uint64(near_row), np.float32(near_row - point[0])
            for near_col in range(max(col - reach, 0), min(col + reach + 1, cols)):
                j, cell = np.uint64(near_col), np.uint64((frame * rows + near_row) * cols + near_col)
                if math.isnan(flat[cell, 0]):
                    continue
                y, x = down + places[f, i, j, 0], np.float32(near_col - point[1]) + places[f, i, j, 1]
                log = (
                    y * (kernels[k, i, j, 0] * y + kernels[k, i, j, 3] * x + kernels[k, i, j, 4] * t)
                    + x * (kernels[k, i, j, 1] * x + kernels[k, i, j, 5] * t)
                    + (kernels[k, i, j, 2] * t * t + kernels[k, i, j, 6])
                )
                best = max(best, log)
                cells[count], weights[count] = cell, log
                basis[1, count], basis[2, count], basis[6, count] = y, x, t
                count += np.uint64(1)
    kept = np.uint64(0)
    for n in range(count):
        cells[kept], weights[kept] = cells[n], weights[n] - best
        basis[1, kept], basis[2, kept], basis[6, kept] = basis[1, n], basis[2, n], basis[6, n]
        kept += np.uint64(weights[kept] > -CUTOFF)
    for n in range(kept):
        weights[n] = fast_exp(weights[n])
    return int(np.int64(kept))


@kernel
def _solve(normal: Array, sides: Array) -> None:
    """Cholesky's method on the lower triangle, in place, for both rows of `sides`."""
    size = len(normal)
    for i in range(size):
        for j in range(i + 1):
            rest = normal[i, j]
            for k in range(j):
                rest -= normal[i, k] * normal[j, k]
            # The diagonal holds reciprocals.
            normal[i, j] = rest * normal[j, j] if j < i else 1 / math.sqrt(max(rest, 1e-9))
        for k in range(i):
            sides[0, i] -= normal[i, k] * sides[0, k]
            sides[1, i] -= normal[i, k] * sides[1, k]
        sides[0, i] *= normal[i, i]
        sides[1, i] *= normal[i, i]
    for i in range(size - 1, -1, -1):
        sides[0, i] *= normal[i, i]
        sides[1, i] *= normal[i, i]
        for k in range(i):
            sides[0, k] -= normal[i, k] * sides[0, i]
            sides[1, k] -= normal[i, k] * sides[1, i]
