"""Resampling one image onto a regular grid: by a whole factor, by a small shift, or to any size."""

from functools import lru_cache

import cv2
import numpy as np
from scipy import ndimage, sparse

from ...stack.types import Array
from ..filters.smoothing import fill_holes
from ..jit.compiled import kernel
from ..jit.simd import WIDTH, load, spread, store, store_within
from .interpolation import keys_cubic

_BALANCING_ROUNDS = 8
_REACH = 8  # The cardinal cubic spline is below 1e-4 this far out.


def upscale(image: Array, scale: int, offset: float | None = None) -> Array:
    """Cubic-spline interpolation of the last two axes. Missing pixels are filled from around them."""
    offset = (scale - 1) / 2 if offset is None else offset
    image = np.asarray(image, np.float32)
    rows, cols = image.shape[-2:]
    phases = _phase_filters(scale, offset)
    fine = np.empty((*image.shape[:-2], rows * scale, cols * scale), np.float32)
    for index in np.ndindex(image.shape[:-2]):
        plane = np.ascontiguousarray(fill_holes(image[index]))
        _upscale(plane, phases, fine[index])
    return fine


def enlarged(image: Array, scale: int) -> Array:
    """Each pixel of the last two axes repeated, in the same dtype."""
    return image.repeat(scale, axis=-2).repeat(scale, axis=-1)


@kernel
def _upscale(plane: Array, phases: Array, fine: Array) -> None:
    """Along the rows and then down the columns. Beyond its edges, the plane keeps its edge values."""
    (rows, cols), (scale, length) = plane.shape, phases.shape
    wide = np.empty((rows, (cols * scale // WIDTH + 1) * WIDTH), np.float32)
    line, sums = np.zeros(cols + length + WIDTH, np.float32), np.empty(cols + WIDTH, np.float32)
    for y in range(rows):
        for x in range(cols + length):
            line[x] = plane[y, min(max(x - _REACH, 0), cols - 1)]
        for phase in range(scale):
            for x in range(0, cols, WIDTH):
                total = spread(0)
                for k in range(2 * _REACH + 1):
                    total += phases[phase, k] * load(line, x + k)
                store(sums, x, total)
            for x in range(cols):
                wide[y, np.uintp(x * scale + phase)] = sums[x]
    starts = np.empty(length, np.intp)
    for y in range(rows * scale):
        for k in range(length):
            starts[k] = min(max(y // scale + k - _REACH, 0), rows - 1) * wide.shape[1]
        taps = phases[y % scale]
        # The last SIMD lanes run on into the next rows, and are overwritten.
        for x in range(0, cols * scale, WIDTH):
            total = spread(0)
            for k in range(2 * _REACH + 1):
                total += taps[k] * load(wide, starts[k] + x)
            store_within(fine, y * cols * scale + x, total)


@lru_cache(maxsize=32)
def _phase_filters(scale: int, offset: float) -> Array:
    """For each phase of the high-resolution grid, the weights of the low-resolution pixels around it."""
    impulse = np.eye(1, 4 * _REACH + 1, 2 * _REACH)[0]
    distances = (np.arange(scale)[:, None] - offset) / scale - np.arange(-_REACH, _REACH + 1)
    taps = ndimage.map_coordinates(impulse, [2 * _REACH + distances], order=3, mode="mirror")
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


def shifted(image: Array, fraction: float) -> Array:
    """A (y, x) image moved down and right by less than a pixel, with a long Lanczos filter."""
    if not fraction:
        return image
    distance = np.arange(-_REACH, _REACH + 1) + fraction
    taps = np.sinc(distance) * np.sinc(distance / _REACH) * (np.abs(distance) < _REACH)
    taps = (taps / taps.sum()).astype(np.float32)
    return cv2.sepFilter2D(image, -1, taps, taps, borderType=cv2.BORDER_REFLECT)


def resizing_matrix(old: int, new: int) -> sparse.csr_array:
    """The (new, old) weights along one axis, which keep the extent and the flux per area.

    The cubic is widened when shrinking, so that it anti-aliases.
    """
    width = max(old / new, 1)
    centres = (np.arange(new)[:, None] + 0.5) * old / new - 0.5
    reach = int(np.ceil(2 * width))
    taps = np.floor(centres).astype(int) + np.arange(1 - reach, reach + 1)
    weights = keys_cubic(np.abs(taps - centres) / width)
    taps %= 2 * old
    taps = np.minimum(taps, 2 * old - 1 - taps)  # Mirrored at the edges.
    # Every old pixel should give the same in all, or a spot's flux would depend on where it lies.
    for _ in range(_BALANCING_ROUNDS):
        weights /= np.bincount(taps.ravel(), weights.ravel(), old)[taps]
        weights /= weights.sum(axis=1, keepdims=True)
    rows = np.arange(new).repeat(taps.shape[1])
    return sparse.csr_array((weights.ravel().astype(np.float32), (rows, taps.ravel())), shape=(new, old))


def resample(frame: Array, down: sparse.csr_array, across: sparse.csr_array) -> Array:
    """A (c, y, x) frame through two such matrices. A new pixel is NaN if half its weight is on missing ones."""

    def through(plane: Array) -> Array:
        moved: Array = (across @ (down @ plane.astype(np.float32, copy=False)).T).T
        return moved

    def of_known(plane: Array) -> Array:
        known = np.isfinite(plane)
        if known.all():
            return through(plane)
        share = through(known)
        return through(np.where(known, plane, 0)) / np.where(share > 0.5, share, np.float32(np.nan))

    return np.stack([of_known(plane) for plane in frame])
