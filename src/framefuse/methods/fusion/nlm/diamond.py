"""Najafi's candidates (section 3.3): the samples that a diamond search examines on its way downhill."""

import numpy as np

from ....imaging.jit.compiled import kernel
from ....imaging.warps.flows import invert
from ....imaging.warps.resample import enlarged
from ....stack.types import Array
from .samples import Source
from .weights import CUTOFF

_LARGE = [(0, 0), (-1, -1), (-1, 1), (1, -1), (1, 1), (-2, 0), (0, -2), (0, 2), (2, 0)]
_PATTERN = np.array([*_LARGE, (-1, 0), (0, -1), (0, 1), (1, 0)])
_LARGE_COUNT = len(_LARGE)


def diamond_sums(source: Source, estimate: Array, half: int, falloff: float) -> Array:
    """What `Sums` gives for one source, but each high-resolution pixel searches by itself."""
    step, margin = source.step, source.step * half
    centre = np.ascontiguousarray(source.centre, np.float32)
    patches, factors, norms = source.padded(half)
    sums = np.zeros((3, *estimate.shape), np.float32)
    diamond_search(
        estimate=np.pad(estimate, ((0, 0), (margin, margin), (margin, margin)), mode="edge"),
        values=np.ascontiguousarray(source.values, np.float32),
        patches=patches,
        factors=factors,
        norms=norms,
        centre=centre,
        start=nearest_samples(enlarged(invert(centre / np.float32(step)), step), step, source.anchor),
        step=step,
        anchor=source.anchor,
        spacing=step,
        side=2 * half + 1,
        reach=source.reach,
        is_l1=False,
        falloff=float(falloff),
        penalty=float(source.penalty),
        baseline=np.zeros(estimate.shape),
        sums=sums,
    )
    return sums


def nearest_samples(shift: Array, step: int, anchor: int) -> Array:
    """For each high-resolution pixel, the row and column of the sample that lies `shift` samples from it."""
    places = (np.indices(shift.shape[1:]) - anchor) / step + np.nan_to_num(shift)
    return np.rint(places).astype(np.int64, order="C")


@kernel
def diamond_search(
    estimate: Array,
    values: Array,
    patches: Array,
    factors: Array,
    norms: Array,
    centre: Array,
    start: Array,
    step: int,
    anchor: int,
    spacing: int,
    side: int,
    reach: int,
    is_l1: bool,
    falloff: float,
    penalty: float,
    baseline: Array,
    sums: Array,
) -> None:
    """Search from each pixel's `start`, and add the weighted values, weights and squared weights to `sums`.

    Most arguments are those of `Source` and its `padded`. A patch has `side` pixels a side, which lie `spacing`
    high-resolution pixels apart. With `is_l1`, the distance is the squared sum of absolute differences.

    A weight is ``exp(baseline - exponent)``. A lower exponent becomes the new `baseline`, so zeros give
    the plain weights, and infinities give weights relative to the greatest, which cannot all underflow.
    """
    u = np.uint64
    channels, rows, cols = values.shape
    stride = step // spacing
    visitor = np.full((rows, cols), -1)  # The last high-resolution pixel that examined each sample.
    patch = np.empty((channels, side, side), np.float32)
    for pixel in range(rows * step * cols * step):
        i, j = pixel // (cols * step), pixel % (cols * step)
        for c in range(channels):
            for y in range(side):
                for x in range(side):
                    patch[c, y, x] = estimate[c, u(i + y * spacing), u(j + x * spacing)]
        best_y, best_x = start[0, i, j], start[1, i, j]
        least, first, last = np.inf, 0, _LARGE_COUNT
        while first < last:
            from_y, from_x = best_y, best_x
            for move in range(first, last):
                row, col = from_y + _PATTERN[move, 0], from_x + _PATTERN[move, 1]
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
                            at = c, u(stride * row + y), u(stride * col + x)
                            gap = patches[at] - patch[c, y, x]
                            total += (abs(gap) if is_l1 else gap * gap) * factors[at]
                distance = (total * total if is_l1 else total) * norms[row, col]
                if distance < least:
                    least, best_y, best_x = distance, row, col
                exponent = distance + falloff * (off_y * off_y + off_x * off_x) + penalty
                for c in range(channels):
                    excess = exponent - baseline[c, i, j]
                    if not excess < CUTOFF or np.isnan(values[c, row, col]):
                        continue
                    weight = np.exp(-abs(excess))
                    if excess < 0:
                        sums[0, c, i, j] *= weight
                        sums[1, c, i, j] *= weight
                        sums[2, c, i, j] *= weight * weight
                        baseline[c, i, j], weight = exponent, 1.0
                    sums[0, c, i, j] += weight * values[c, row, col]
                    sums[1, c, i, j] += weight
                    sums[2, c, i, j] += weight * weight
            # The large diamond moves until its middle wins. The small one is then tried once.
            if first > 0 or (best_y == from_y and best_x == from_x):
                first, last = last, len(_PATTERN)
