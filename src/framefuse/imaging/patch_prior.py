"""An edge-adaptive prior learned from the estimate itself.

Around each pixel, the 3 x 3 patches (less their centre value) are taken to be Gaussian, with the
covariance that the nearby patches show. The penalty on a patch is its Mahalanobis length, so variation
costs little where the neighbourhood has the same kind, as across an edge or in a stripe, and much
where it has none, as along that edge. Repeating this minimises the sum of the log determinants.
"""

import cv2
import numpy as np

from ..stack.types import Array
from .compiled import inlined, kernel
from .filters import smooth
from .stencil import lag_index

_RING = np.array([(dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dy or dx])
_PAIRS = 36  # The upper triangle of an 8 x 8 matrix.
_EDGE = 3  # Patches are centred this far inside, which keeps the stencil's border empty.


def patch_covariance(image: Array, width: float) -> Array:
    """Upper triangles of the local covariances, one for each 2 x 2 cell, averaged over `width` pixels."""
    covariance = _cell_products(image)
    for plane in covariance:
        plane[:] = smooth(plane, width / 2)
    return covariance


def patch_stencil(
    covariance: Array,
    shape: tuple[int, int],
    *,
    strength: float,
    floor: float,
    blend: float,
    power: float,
    local: Array | None = None,
) -> Array:
    """The prior as a stencil.

    `floor` is a variance added to every direction, and `blend` adds a share of the mean variance too.
    The strength grows with the mean variance to the `power`: 0 is indifferent to contrast, and a half
    scales like total variation. `local` is a smooth map, of any size, that multiplies the strength.
    """
    precision = _inverted(covariance, strength, floor, blend, power)
    if local is not None:
        precision *= cv2.resize(local, precision.shape[:0:-1])
    return _spread_over_patches(precision, *shape)


@inlined
def _pair(i: int, j: int) -> int:
    low, high = min(i, j), max(i, j)
    return low * (15 - low) // 2 + high


@kernel
def _cell_products(image: Array) -> Array:
    rows, cols = image.shape
    inner_rows, inner_cols = (rows - 2 * _EDGE) // 2, (cols - 2 * _EDGE) // 2
    products = np.empty((_PAIRS, inner_rows, inner_cols), np.float32)
    # Even and odd columns apart, so that every loop below runs over adjacent values.
    halves = np.zeros((2, rows, (cols + 1) // 2), np.float32)
    for y in range(rows):
        for x in range(cols):
            halves[x & 1, y, x >> 1] = image[y, x]
    steps = np.empty((8, 4, inner_cols), np.float32)
    for cell in range(inner_rows):
        for corner in range(4):
            y, x = _EDGE + 2 * cell + (corner >> 1), _EDGE + (corner & 1)
            centre = halves[x & 1, y, x >> 1 :]
            for i in range(8):
                beside = x + _RING[i, 1]
                other, step = halves[beside & 1, y + _RING[i, 0], beside >> 1 :], steps[i, corner]
                for n in range(inner_cols):
                    step[n] = other[n] - centre[n]
        for i in range(8):
            for j in range(i, 8):
                a, b, out = steps[i], steps[j], products[_pair(i, j), cell]
                for n in range(inner_cols):
                    out[n] = np.float32(0.25) * (
                        a[0, n] * b[0, n] + a[1, n] * b[1, n] + a[2, n] * b[2, n] + a[3, n] * b[3, n]
                    )
    return products


@kernel
def _inverted(covariance: Array, strength: float, floor: float, blend: float, power: float) -> Array:
    """The sweep operator, run on a whole row of matrices at a time."""
    rows, cols = covariance.shape[1:]
    precision = np.empty_like(covariance)
    matrix = np.empty((_PAIRS, cols), np.float32)
    column = np.empty((8, cols), np.float32)
    level, pivot = np.empty(cols, np.float32), np.empty(cols, np.float32)
    for y in range(rows):
        level[:] = 0
        for i in range(8):
            own = covariance[_pair(i, i), y]
            for x in range(cols):
                level[x] += np.float32(0.125) * own[x]
        for i in range(8):
            for j in range(i, 8):
                # Differences to the centre share the centre's own variance.
                times = np.float32(2 if i == j else 1)
                source, entry = covariance[_pair(i, j), y], matrix[_pair(i, j)]
                for x in range(cols):
                    entry[x] = source[x] + times * (np.float32(floor) + np.float32(blend) * level[x])
        for k in range(8):
            own = matrix[_pair(k, k)]
            for x in range(cols):
                pivot[x] = np.float32(1) / own[x]
            for i in range(8):
                entry, saved = matrix[_pair(i, k)], column[i]
                for x in range(cols):
                    saved[x] = entry[x]
                    entry[x] *= pivot[x]
            for i in range(8):
                for j in range(i, 8):
                    if i != k and j != k:
                        entry, a, b = matrix[_pair(i, j)], column[i], matrix[_pair(j, k)]
                        for x in range(cols):
                            entry[x] -= a[x] * b[x]
            for x in range(cols):
                own[x] = -pivot[x]
        for x in range(cols):
            level[x] = np.float32(-strength) * (level[x] + np.float32(floor)) ** np.float32(power)
        for pair in range(_PAIRS):
            entry, out = matrix[pair], precision[pair, y]
            for x in range(cols):
                out[x] = entry[x] * level[x]
    return precision


@kernel
def _spread_over_patches(precision: Array, rows: int, cols: int) -> Array:
    cells_down, cells_across = precision.shape[1:]
    width = 2 * cells_across
    stencil = np.zeros((13, rows, cols), np.float32)
    # The 9 x 9 precision of whole patches: the centre's row makes every row sum to zero.
    entries = np.empty((9, 9, cells_across), np.float32)
    doubled = np.empty(width, np.float32)
    for cell in range(cells_down):
        entries[4] = 0
        for i in range(8):
            a = i + (i >= 4)
            to_centre, centre = entries[4, a], entries[4, 4]
            for j in range(8):
                source, entry = precision[_pair(i, j), cell], entries[a, j + (j >= 4)]
                for n in range(cells_across):
                    entry[n] = source[n]
                    to_centre[n] -= source[n]
            mirrored = entries[a, 4]
            for n in range(cells_across):
                centre[n] -= to_centre[n]
                mirrored[n] = to_centre[n]
        for a in range(9):
            for b in range(a, 9):
                entry = entries[a, b]
                for n in range(cells_across):
                    doubled[2 * n] = doubled[2 * n + 1] = entry[n]
                lag = lag_index(b // 3 - a // 3, b % 3 - a % 3)
                for y in range(_EDGE + 2 * cell, _EDGE + 2 * cell + 2):
                    out = stencil[lag, y + a // 3 - 1, _EDGE + a % 3 - 1 :]
                    for x in range(width):
                        out[x] += doubled[x]
    return stencil
