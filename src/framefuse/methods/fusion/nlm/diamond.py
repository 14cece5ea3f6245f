"""Najafi's candidates (section 3.3): the samples that a diamond search examines on its way downhill."""

import numpy as np

from ....imaging.jit.compiled import kernel
from ....imaging.warps.flows import invert
from ....stack.types import Array
from .samples import Source
from .weights import CUTOFF

_LARGE = [(0, 0), (-1, -1), (-1, 1), (1, -1), (1, 1), (-2, 0), (0, -2), (0, 2), (2, 0)]
PATTERN = np.array([*_LARGE, (-1, 0), (0, -1), (0, 1), (1, 0)])
LARGE_COUNT = len(_LARGE)


def diamond_sums(source: Source, estimate: Array, half: int, falloff: float) -> Array:
    """What `Sums` gives for one source, but each high-resolution pixel searches by itself."""
    step, margin = source.step, source.step * half
    centre = np.ascontiguousarray(source.centre, np.float32)
    return _walk(
        np.pad(estimate, ((0, 0), (margin, margin), (margin, margin)), mode="edge"),
        np.ascontiguousarray(source.values, np.float32),
        *source.padded(half),
        centre,
        invert(centre / np.float32(step)),
        step,
        source.anchor,
        half,
        source.reach,
        float(falloff),
        float(source.penalty),
    )


@kernel
def _walk(
    estimate: Array,
    values: Array,
    patches: Array,
    factors: Array,
    norms: Array,
    centre: Array,
    back: Array,
    step: int,
    anchor: int,
    half: int,
    reach: int,
    falloff: float,
    penalty: float,
) -> Array:
    u = np.uint64
    channels, rows, cols = values.shape
    side = 2 * half + 1
    totals = np.zeros((3, channels, rows * step, cols * step), np.float32)
    visitor = np.full((rows, cols), -1)  # The last high-resolution pixel that examined each sample.
    patch = np.empty((channels, side, side), np.float32)
    for i in range(rows * step):
        for j in range(cols * step):
            for c in range(channels):
                for y in range(side):
                    for x in range(side):
                        patch[c, y, x] = estimate[c, u(i + y * step), u(j + x * step)]
            pixel = i * cols * step + j
            best_y = round((i - anchor) / step + back[0, i // step, j // step])
            best_x = round((j - anchor) / step + back[1, i // step, j // step])
            least, first, last = np.inf, 0, LARGE_COUNT
            while first < last:
                from_y, from_x = best_y, best_x
                for move in range(first, last):
                    row, col = from_y + PATTERN[move, 0], from_x + PATTERN[move, 1]
                    if not (0 <= row < rows and 0 <= col < cols) or visitor[row, col] == pixel:
                        continue
                    visitor[row, col] = pixel
                    off_y = i - step * row - anchor - centre[0, row, col]
                    off_x = j - step * col - anchor - centre[1, row, col]
                    if max(abs(off_y), abs(off_x)) > reach or norms[row, col] == 0:
                        continue
                    total = np.float32(0)
                    for c in range(channels):
                        for y in range(side):
                            for x in range(side):
                                gap = patches[c, u(row + y), u(col + x)] - patch[c, y, x]
                                total += gap * gap * factors[c, u(row + y), u(col + x)]
                    distance = total * norms[row, col]
                    if distance < least:
                        least, best_y, best_x = distance, row, col
                    exponent = distance + falloff * (off_y * off_y + off_x * off_x) + penalty
                    if exponent < CUTOFF:
                        weight = np.exp(-exponent)
                        for c in range(channels):
                            if not np.isnan(values[c, row, col]):
                                totals[0, c, i, j] += weight * values[c, row, col]
                                totals[1, c, i, j] += weight
                                totals[2, c, i, j] += weight * weight
                # The large diamond moves until its middle wins. The small one is then tried once.
                if first > 0 or (best_y == from_y and best_x == from_x):
                    first, last = last, len(PATTERN)
    return totals
