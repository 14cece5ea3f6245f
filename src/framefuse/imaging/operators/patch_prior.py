"""An edge-adaptive prior learned from the estimate itself.

Around each pixel, the 3 x 3 patches (less their centre value) are taken to be Gaussian, with the
covariance that the nearby patches show. The penalty on a patch is its Mahalanobis length, so variation
costs little where the neighbourhood has the same kind, as across an edge or in a stripe, and much
where it has none, as along that edge. Repeating this minimises the sum of the log determinants.
"""

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.smoothing import gaussian_taps
from ..filters.stencil import LAGS
from ..jit.compiled import inlined, inner, kernel
from ..jit.simd import (
    WIDTH,
    load,
    load_within,
    prefetch,
    scratch,
    spread,
    store,
    store_within,
    unzipped,
    zipped,
)

_RING = np.array([(dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dy or dx])
_EDGE = 3  # Patches are centred this far inside, which keeps the stencil's border empty.

# A symmetric 9 x 9 matrix is kept as 45 entries: the 36 of the ring, and then those of the centre.
_PAIRS, _ENTRIES, _CENTRE = 36, 45, 8
_SECOND, _FIRST = (np.ascontiguousarray(each) for each in np.tril_indices(9))
_ENTRY = np.zeros((9, 9), np.intp)
_ENTRY[_FIRST, _SECOND] = _ENTRY[_SECOND, _FIRST] = np.arange(_ENTRIES)


def _sources() -> tuple[Array, Array]:
    """Each entry with the place in the patch that it starts from, sorted by lag; and where each lag's begin."""
    places = [*map(tuple, _RING), (0, 0)]
    found = [
        [
            (_ENTRY[a, places.index((y + dy, x + dx))], y, x)
            for a, (y, x) in enumerate(places)
            if (y + dy, x + dx) in places
        ]
        for dy, dx in LAGS
    ]
    return np.concatenate(found), np.cumsum([0, *map(len, found)])


_SOURCES, _LAG_STARTS = _sources()


def patch_stencil(
    image: Array,
    *,
    width: float,
    strength: float,
    floor: float,
    blend: float,
    power: float,
    local: Array | None = None,
    out: Array | None = None,
) -> Array:
    """The prior as a stencil. Each 2 x 2 cell has one covariance, averaged over `width` pixels.

    `floor` is a variance added to every direction, and `blend` adds a share of the mean variance too.
    The strength grows with the mean variance to the `power`: 0 is indifferent to contrast, and a half
    scales like total variation. `local` is a smooth map, of any size, that multiplies the strength.
    `out` is an earlier stencil of this image, to be overwritten.
    """
    down, across = ((size - 2 * _EDGE) // 2 for size in image.shape)
    strengths = np.zeros((down, -(-across // WIDTH) * WIDTH), np.float32)
    strengths[:, :across] = strength if local is None else strength * cv2.resize(local, (across, down))
    constants = np.float32(floor), np.float32(blend), np.float32(power)
    # From NumPy, which asks for huge pages. A kernel's own arrays of this size are far slower to fill.
    stencil = np.empty((13, *image.shape), np.float32) if out is None else out
    _fill(stencil, np.ascontiguousarray(image, np.float32), gaussian_taps(width / 2), strengths, *constants)
    return stencil


@kernel
def _fill(
    stencil: Array,
    image: Array,
    taps: Array,
    strengths: Array,
    floor: np.float32,
    blend: np.float32,
    power: np.float32,
) -> None:
    """One row of cells at a time, so that all that lies between the image and the stencil stays in the cache."""
    cells, padded = strengths.shape
    reach = taps.size // 2
    products = np.zeros((_PAIRS, padded + 2 * WIDTH + taps.size), np.float32)
    covariances = np.empty((taps.size, padded * _PAIRS), np.float32)
    # For this row of cells and the last, at every pixel, and zero outside the cells.
    precisions = np.zeros((2, _ENTRIES, 2 * padded + 3 * WIDTH), np.float32)
    stencil[:, : _EDGE - 1] = 0
    for cell in range(-reach, cells + 1):
        if cell + reach < cells:
            _multiply_steps(image, cell + reach, reach, products)
            _average_across(products, taps, covariances[(cell + reach) % taps.size])
        if 0 <= cell < cells:
            _invert(covariances, taps, cell, strengths, floor, blend, power, precisions[cell % 2])
        elif cell == cells:
            precisions[cell % 2] = 0
        if cell >= 0:
            _add_up_patches(precisions, cell, stencil)
    stencil[:, _EDGE + 2 * cells + 1 :] = 0


@inner
def _multiply_steps(image: Array, cell: int, reach: int, products: Array) -> None:
    """Each cell's mean products of the steps from centre to ring, with `reach` copies at both ends."""
    cols, stride = image.shape[1], products.shape[1]
    count = (cols - 2 * _EDGE) // 2
    pixels, steps = scratch(16), scratch(32)
    for n in range(0, count, WIDTH):
        for k in range(0, 16, 2):
            at = (_EDGE - 1 + 2 * cell + k // 4) * cols + _EDGE - 1 + 2 * n + k % 4
            even, odd = unzipped(load_within(image, at), load_within(image, at + WIDTH))
            store(pixels, k * WIDTH, even)
            store(pixels, (k + 1) * WIDTH, odd)
        for i in range(8):
            for corner in range(4):
                centre = (5 + corner // 2 * 4 + corner % 2) * WIDTH
                step = load(pixels, centre + (4 * _RING[i, 0] + _RING[i, 1]) * WIDTH) - load(pixels, centre)
                store(steps, (4 * i + corner) * WIDTH, 0.5 * step)
        for pair in range(_PAIRS):
            total, a, b = spread(0), 4 * WIDTH * _FIRST[pair], 4 * WIDTH * _SECOND[pair]
            for corner in range(4):
                total += load(steps, a + corner * WIDTH) * load(steps, b + corner * WIDTH)
            store(products, pair * stride + reach + n, total)
    for pair in range(_PAIRS):
        for k in range(reach):
            products[pair, k] = products[pair, reach]
            products[pair, reach + count + k] = products[pair, reach + count - 1]


@inner
def _average_across(products: Array, taps: Array, out: Array) -> None:
    """`out` holds all the pairs of sixteen cells together."""
    stride = products.shape[1]
    for n in range(0, out.size // _PAIRS, WIDTH):
        for pair in range(0, _PAIRS, 2):
            one = other = spread(0)
            for k in range(taps.size):
                one += taps[k] * load(products, pair * stride + n + k)
                other += taps[k] * load(products, (pair + 1) * stride + n + k)
            store(out, n * _PAIRS + pair * WIDTH, one)
            store(out, n * _PAIRS + (pair + 1) * WIDTH, other)


@inner
def _invert(
    covariances: Array,
    taps: Array,
    cell: int,
    strengths: Array,
    floor: np.float32,
    blend: np.float32,
    power: np.float32,
    precisions: Array,
) -> None:
    cells, padded = strengths.shape
    matrix, column, gains = scratch(_PAIRS), scratch(8), scratch(1)
    for n in range(0, padded, WIDTH):
        for pair in range(_PAIRS):
            store(matrix, pair * WIDTH, spread(0))
        for k in range(taps.size):
            row = min(max(cell + k - taps.size // 2, 0), cells - 1) % taps.size
            tap, start = taps[k], (row * padded + n) * _PAIRS
            for at in range(0, _PAIRS * WIDTH, WIDTH):
                store(matrix, at, load(matrix, at) + tap * load(covariances, start + at))
        level = spread(0)
        for i in range(8):
            level += 0.125 * load(matrix, _ENTRY[i, i] * WIDTH)
        for pair in range(_PAIRS):
            # Differences to the centre share the centre's own variance.
            times = 2 if _FIRST[pair] == _SECOND[pair] else 1
            store(matrix, pair * WIDTH, load(matrix, pair * WIDTH) + times * (floor + blend * level))
        _sweep(matrix, column)
        store(gains, 0, level + floor)
        for lane in range(WIDTH):
            gains[lane] = -strengths[cell, n + lane] * gains[lane] ** power
        gain, centre = load(gains, 0), spread(0)
        for pair in range(_PAIRS):
            _store_twice(precisions, pair, n, gain * load(matrix, pair * WIDTH))
        # The centre's entries make every row sum to zero.
        for i in range(8):
            total = spread(0)
            for j in range(8):
                total += load(matrix, _ENTRY[i, j] * WIDTH)
            _store_twice(precisions, _ENTRY[i, _CENTRE], n, 0 - gain * total)
            centre += gain * total
        _store_twice(precisions, _ENTRY[_CENTRE, _CENTRE], n, centre)


@inlined
def _sweep(matrix: Array, column: Array) -> None:
    """The sweep operator, which leaves minus the inverse."""
    for k in range(8):
        for i in range(8):
            store(column, i * WIDTH, load(matrix, _ENTRY[k, i] * WIDTH))
        pivot = 1 / load(column, k * WIDTH)
        for i in range(8):
            factor = load(column, i * WIDTH) * pivot
            for j in range(8):
                if j <= i:  # Loops of a fixed length unroll.
                    at = (i * (i + 1) // 2 + j) * WIDTH
                    store(matrix, at, load(matrix, at) - factor * load(column, j * WIDTH))
        for i in range(8):
            store(matrix, _ENTRY[k, i] * WIDTH, load(column, i * WIDTH) * pivot)
        store(matrix, _ENTRY[k, k] * WIDTH, 0 - pivot)


@inlined
def _store_twice(precisions: Array, entry: int, cell: int, values: Array) -> None:
    low, high = zipped(values, values)
    at = entry * precisions.shape[1] + WIDTH + 2 * cell
    store(precisions, at, low)
    store(precisions, at + WIDTH, high)


@inner
def _add_up_patches(precisions: Array, cell: int, stencil: Array) -> None:
    """The two rows of the stencil that this row of cells completes."""
    rows, cols = stencil.shape[1:]
    starts = np.empty(9, np.intp)
    for lag in range(13):
        for y in range(_EDGE + 2 * cell - 1, _EDGE + 2 * cell + 1):
            count = _LAG_STARTS[lag + 1] - _LAG_STARTS[lag]
            for k in range(count):
                entry, dy, dx = _SOURCES[_LAG_STARTS[lag] + k]
                own = (y - dy - _EDGE) // 2 % 2
                starts[k] = (own * _ENTRIES + entry) * precisions.shape[2] + WIDTH - _EDGE - dx
            # The last SIMD lanes are zero, and run on into the next row.
            for x in range(0, cols, WIDTH):
                total = load(precisions, starts[0] + x)
                for k in range(1, count):
                    total += load(precisions, starts[k] + x)
                store_within(stencil, (lag * rows + y) * cols + x, total)
                prefetch(stencil, (lag * rows + y + 2) * cols + x)
