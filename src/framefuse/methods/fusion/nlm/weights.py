"""Patch weights (eq. 4.18) by running sums, gathered into the sums of eq. 4.17."""

import cv2
import numpy as np

from ....imaging.jit.compiled import kernel
from ....imaging.jit.fast_exp import fast_exp
from ....stack.types import Array
from .samples import CELL, Source, from_phases, to_phases

CUTOFF = 12.0  # A weight below exp(-CUTOFF) counts as 0.


class Sums:
    """For each high-resolution pixel, the sums of ``w * y``, ``w`` and ``w ** 2`` over sources of one `step`.

    A patch is ``2 * half + 1`` of a source's pixels wide. A displacement `d` from the search centre
    multiplies a weight by ``exp(-falloff * |d| ** 2)``. It is also multiplied by its share of the
    same sample's greatest weight, to the power of `competition`.
    """

    def __init__(self, estimate: Array, step: int, half: int, falloff: float, competition: float = 0) -> None:
        self.step, self.half, self.falloff = step, half, falloff
        self.competition = competition
        self.margin = CELL + half
        self.planes = to_phases(estimate, step, self.margin)
        self.totals = np.zeros((step * step, 3, *self.planes.shape[1:]), np.float32)
        self._means = self._patch_means(self.planes[:, 0])

    def add(self, source: Source, moves: Array, preselect: bool = True) -> None:
        """`moves` are rows of a cell's corner and a displacement, as `candidates` lists them."""
        half = self.half
        patches, factors, norms = source.padded(half)
        known = ~np.isnan(source.values) & (norms > 0)
        # A patch's mean square is at least the square of its mean, so this test never drops a weight
        # that counts. Patches with a missing pixel get a factor of 0, and always pass.
        side = np.ones((2 * half + 1,) * 2, np.uint8)
        inner = np.s_[half : half + norms.shape[0], half : half + norms.shape[1]]
        least = cv2.erode(factors[0], side)[inner] * norms * np.float32(side.size * preselect)
        _accumulate(
            self.planes,
            self._means,
            self.totals,
            np.where(known, source.values, np.float32(0)),
            known.astype(np.float32),
            patches,
            factors,
            norms,
            np.ascontiguousarray(self._patch_means(patches[:1])[0][inner]),
            least,
            np.ascontiguousarray(source.centre, np.float32),
            moves,
            _cell_starts(moves),
            self.step,
            source.anchor,
            half,
            np.float32(self.falloff + source.falloff),
            np.float32(source.penalty),
            np.float32(self.competition),
        )

    def result(self) -> Array:
        """(3, c, y, x) on the high-resolution grid."""
        return from_phases(self.totals, self.step, self.margin)

    def _patch_means(self, planes: Array) -> Array:
        return np.stack([cv2.blur(plane, (2 * self.half + 1,) * 2) for plane in planes])


def _cell_starts(moves: Array) -> Array:
    """Where each cell's run of moves begins, and where the last one ends."""
    return np.concatenate([[0], 1 + np.flatnonzero(np.diff(moves[:, :2], axis=0).any(axis=1)), [len(moves)]])


@kernel
def _accumulate(
    planes: Array,
    plane_means: Array,
    totals: Array,
    values: Array,
    known: Array,
    patches: Array,
    factors: Array,
    norms: Array,
    means: Array,
    least: Array,
    centre: Array,
    moves: Array,
    starts: Array,
    step: int,
    anchor: int,
    half: int,
    falloff: np.float32,
    penalty: np.float32,
    competition: np.float32,
) -> None:
    # Unsigned indices spare numba the test for negative ones, which would stop it vectorising.
    u = np.uint64
    channels, rows, cols = values.shape
    side, margin = 2 * half + 1, CELL + half
    # Row y holds the squared differences summed over the rows before y.
    down = np.zeros((CELL + side, CELL + side), np.float32)
    boxes = np.zeros((CELL, CELL), np.float32)
    weights = np.zeros((CELL, CELL), np.float32)
    flat = weights.reshape(-1)
    longest = 0
    for cell in range(len(starts) - 1):
        longest = max(longest, starts[cell + 1] - starts[cell])
    exponents, places = np.zeros((longest, CELL * CELL), np.float32), np.zeros((longest, 3), np.int64)
    best = np.zeros(CELL * CELL, np.float32)
    for cell in range(len(starts) - 1):
        count = top = left = height = width = 0
        best.fill(CUTOFF)
        for index in range(starts[cell], starts[cell + 1]):
            top, left, dy, dx = moves[index, 0], moves[index, 1], moves[index, 2], moves[index, 3]
            height, width = min(CELL, rows - top), min(CELL, cols - left)
            phase = (anchor + dy) % step * step + (anchor + dx) % step
            row, col = top + (anchor + dy) // step, left + (anchor + dx) // step
            if min(height, width) <= 0 or row <= -height or row >= rows or col <= -width or col >= cols:
                continue
            row, col = row + margin, col + margin

            is_possible = False
            for y in range(height):
                for x in range(width):
                    gap = means[u(top + y), u(left + x)] - plane_means[u(phase), u(row + y), u(col + x)]
                    is_possible |= gap * gap * least[u(top + y), u(left + x)] < np.float32(CUTOFF)
                if is_possible:
                    break
            if not is_possible:
                continue

            for c in range(channels):
                for y in range(height + 2 * half):
                    for x in range(width + 2 * half):
                        gap = (
                            patches[c, u(top + y), u(left + x)]
                            - planes[u(phase), c, u(row - half + y), u(col - half + x)]
                        )
                        square = gap * gap * factors[c, u(top + y), u(left + x)]
                        # Capped where it alone empties a weight, or one hot pixel would swamp the sums' digits.
                        square = min(square, np.float32(2 * CUTOFF * side * side * channels))
                        down[y + 1, x] = square if c == 0 else down[y + 1, x] + square
            for y in range(height + 2 * half):
                for x in range(width + 2 * half):
                    down[y + 1, x] += down[y, x]
            for y in range(height):
                running = np.float32(0)
                for x in range(2 * half):
                    running += down[u(y + side), x] - down[y, x]
                for x in range(width):
                    running += down[u(y + side), u(x + 2 * half)] - down[y, u(x + 2 * half)]
                    boxes[y, x] = running
                    running -= down[u(y + side), x] - down[y, x]

            for y in range(height):
                for x in range(width):
                    off_y = np.float32(dy) - centre[0, u(top + y), u(left + x)]
                    off_x = np.float32(dx) - centre[1, u(top + y), u(left + x)]
                    decay = falloff * (off_y * off_y + off_x * off_x) + penalty
                    exponents[count, u(y * CELL + x)] = boxes[y, x] * norms[u(top + y), u(left + x)] + decay
            for n in range(CELL * CELL):
                best[n] = min(best[n], exponents[count, n])
            places[count] = phase, row, col
            count += 1

        for index in range(count):
            phase, row, col = places[index, 0], places[index, 1], places[index, 2]
            for n in range(CELL * CELL):
                total_exponent = exponents[index, n] + competition * (exponents[index, n] - best[n])
                flat[n] = fast_exp(-total_exponent) if total_exponent < np.float32(CUTOFF) else np.float32(0)
            for c in range(channels):
                for y in range(height):
                    for x in range(width):
                        weight = weights[y, x] * known[c, u(top + y), u(left + x)]
                        totals[u(phase), 0, c, u(row + y), u(col + x)] += (
                            weight * values[c, u(top + y), u(left + x)]
                        )
                        totals[u(phase), 1, c, u(row + y), u(col + x)] += weight
                        totals[u(phase), 2, c, u(row + y), u(col + x)] += weight * weight
