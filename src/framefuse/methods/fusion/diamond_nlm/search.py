"""The weighted mean of the pixels that a diamond search examines (Najafi, eq. 3.4, 3.13 and 4.2)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ....imaging.jit.compiled import kernel
from ....stack.types import Array
from ..nlm.diamond import LARGE_COUNT, PATTERN


@dataclass(frozen=True, eq=False)
class Candidates:
    """The original pixels of one image. Pixel `k` lies at ``step * k + anchor`` on the high-resolution grid."""

    values: Array  # (c, y, x): what is averaged. NaN is no candidate.
    compared: Array  # (c, step * y, step * x), without NaN: what patches are cut from.
    step: int = 1
    anchor: int = 0
    # (2, y, x): for each pixel of the result, at this resolution, how far away its search starts.
    shift: Array | None = None
    is_other_view: bool = False  # Then the distance is that of eq. 4.1.


def weighted_mean(
    images: Iterable[Candidates], estimate: Array, *, patch: int, reach: int, sigma: float
) -> tuple[Array, Array]:
    """The mean for each pixel of the (c, y, x) `estimate`, NaN without a candidate, and its support (eq. 3.6)."""
    half = patch // 2
    padded = _padded(estimate, half)
    least, sums = np.full(estimate.shape, np.inf), np.zeros((3, *estimate.shape))
    for image in images:
        shift = np.zeros((2, *image.values.shape[1:])) if image.shift is None else image.shift
        _accumulate(
            padded,
            _padded(image.compared, half),
            np.array(image.values, np.float32, order="C"),
            np.rint(np.nan_to_num(shift)).astype(np.int64, order="C"),
            image.step,
            image.anchor,
            2 * half + 1,
            max(reach, image.step),
            image.is_other_view,
            0.5 / sigma**2,
            least,
            sums,
        )
    total, weight, squares = sums.astype(np.float32)
    # The best candidate has a weight of 1.
    return total / np.where(weight > 0, weight, np.float32(np.nan)), weight**2 / np.maximum(squares, 1)


def _padded(image: Array, half: int) -> Array:
    return np.ascontiguousarray(np.pad(image, ((0, 0), (half, half), (half, half)), mode="edge"), np.float32)


@kernel
def _accumulate(
    estimate: Array,
    compared: Array,
    values: Array,
    shift: Array,
    step: int,
    anchor: int,
    side: int,
    reach: int,
    is_l1: bool,
    factor: float,
    least: Array,
    sums: Array,
) -> None:
    """Weights are kept relative to each pixel's greatest, since the printed ones are too small for a float."""
    u = np.uint64
    channels, rows, cols = values.shape
    visitor = np.full((rows, cols), -1)  # The last pixel whose search examined each candidate.
    for pixel in range(rows * step * cols * step):
        i, j = pixel // (cols * step), pixel % (cols * step)
        centre_y, centre_x = (
            i + step * shift[0, i // step, j // step],
            j + step * shift[1, i // step, j // step],
        )
        best_y = min(max(round((centre_y - anchor) / step), 0), rows - 1)
        best_x = min(max(round((centre_x - anchor) / step), 0), cols - 1)
        nearest, first, last = np.inf, 0, LARGE_COUNT
        while first < last:
            from_y, from_x = best_y, best_x
            for move in range(first, last):
                row, col = from_y + PATTERN[move, 0], from_x + PATTERN[move, 1]
                top, left = step * row + anchor, step * col + anchor
                if not (0 <= row < rows and 0 <= col < cols) or visitor[row, col] == pixel:
                    continue
                visitor[row, col] = pixel
                if max(abs(top - centre_y), abs(left - centre_x)) > reach:
                    continue
                norm = np.float32(0)
                for c in range(channels):
                    for y in range(side):
                        for x in range(side):
                            gap = compared[c, u(top + y), u(left + x)] - estimate[c, u(i + y), u(j + x)]
                            norm += abs(gap) if is_l1 else gap * gap
                distance = (norm / (channels * side)) ** 2 if is_l1 else norm / channels
                if distance < nearest:
                    nearest, best_y, best_x = distance, row, col
                for c in range(channels):
                    excess = factor * (distance - least[c, i, j])
                    if excess > 20 or np.isnan(values[c, row, col]):
                        continue
                    weight = np.exp(-abs(excess))
                    if excess < 0:
                        sums[0, c, i, j] *= weight
                        sums[1, c, i, j] *= weight
                        sums[2, c, i, j] *= weight * weight
                        least[c, i, j], weight = distance, 1.0
                    sums[0, c, i, j] += weight * values[c, row, col]
                    sums[1, c, i, j] += weight
                    sums[2, c, i, j] += weight * weight
            # The large diamond moves until its middle wins. The small one is then tried once.
            if first > 0 or (best_y == from_y and best_x == from_x):
                first, last = last, len(PATTERN)
