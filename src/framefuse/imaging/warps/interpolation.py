"""Values between pixels, from short filters that never read a missing pixel or wrap round an edge.

Images are (z, c, y, x). Positions are (z, y, x), and beyond an edge they read the edge.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from ...stack.types import Array
from ..jit.compiled import kernel

# How many pixels each interpolation reads on either side of a position.
REACH = {"cubic": 2, "linear": 1, "nearest": 1, "lanczos": 4}
_PHASES = 1024
# This far outside, every filter reads only the edge.
_BEYOND = 8.0


def nearest_at(image: Array, points: Array) -> Array:
    """The pixels nearest to `points` (3, ...), as (c, ...) in the image's dtype."""
    sizes = (len(image), *image.shape[2:])
    z, y, x = (np.floor(at + 0.5).clip(0, n - 1).astype(np.intp) for at, n in zip(points, sizes, strict=True))
    return image.swapaxes(0, 1)[:, z, y, x]


def interpolated_at(image: Array, points: Array, interpolation: str) -> Array:
    """A float32 image at `points` (3, ...), as (c, ...). NaN exactly where the nearest pixel is NaN."""
    values = _interpolate(image, points.reshape(3, -1), _weights(interpolation))
    return values.reshape(-1, *points.shape[1:])


def shifted(image: Array, origin: Sequence[float], shape: Sequence[int], interpolation: str) -> Array:
    """The (z, c, y, x) block of `shape` that starts at `origin`: quick, for images with no missing pixel."""
    for axis, start, length in zip((0, 2, 3), origin, shape, strict=True):
        start = min(max(start, -length - _BEYOND), image.shape[axis] + _BEYOND)
        if interpolation == "nearest" or start % 1 == 0:
            image = image.take(math.floor(start + 0.5) + np.arange(length), axis, mode="clip")
            continue
        weights = _filter(interpolation, np.array([start % 1]))[0].astype(np.float32)
        span = math.floor(start) + np.arange(1 - REACH[interpolation], length + REACH[interpolation])
        padded = image.take(span, axis, mode="clip")
        taps = [padded[(*(slice(None),) * axis, slice(n, n + length))] for n in range(len(weights))]
        image = weights[0] * taps[0]
        for weight, tap in zip(weights[1:], taps[1:], strict=True):
            image += weight * tap
    return image


def keys_cubic(d: Array) -> Array:
    """The weight of a pixel at distance `d`. Also called Catmull-Rom."""
    return np.where(d < 1, (1.5 * d - 2.5) * d * d + 1, -0.5 * (d - 1) * (np.minimum(d, 2) - 2) ** 2)


def _filter(interpolation: str, fractions: Array) -> Array:
    """For each position from 0 to 1, the weights of the pixels from ``1 - reach`` to ``reach``."""
    reach = REACH[interpolation]
    d = np.abs(np.arange(1 - reach, reach + 1) - fractions[:, None])
    if interpolation == "linear":
        weights = 1 - d
    elif interpolation == "cubic":
        weights = keys_cubic(d)
    else:
        weights = np.where(d % 1 == 0, d == 0, np.sinc(d) * np.sinc(d / reach))
    return weights / weights.sum(axis=1, keepdims=True)


@cache
def _weights(interpolation: str) -> Array:
    return _filter(interpolation, np.linspace(0, 1, _PHASES + 1))


@kernel
def _interpolate(image: Array, points: Array, table: Array) -> Array:
    depth, channels, rows, cols = image.shape
    sizes, taps = (depth, rows, cols), table.shape[1]
    centre = taps // 2 - 1
    out = np.empty((channels, points.shape[1]), np.float32)
    weight, at, fraction = np.empty((3, taps)), np.empty((3, taps), np.uint64), np.empty(3)
    for n in range(points.shape[1]):
        for axis in range(3):
            if n and points[axis, n] == points[axis, n - 1]:
                continue
            position = min(max(points[axis, n], -_BEYOND), sizes[axis] + _BEYOND)
            whole = math.floor(position)
            fraction[axis] = position - whole
            phase = min(int(fraction[axis] * _PHASES), _PHASES - 1)
            rest = fraction[axis] * _PHASES - phase
            for k in range(taps):
                weight[axis, k] = table[phase, k] + rest * (table[phase + 1, k] - table[phase, k])
                at[axis, k] = min(max(whole - centre + k, 0), sizes[axis] - 1)
        for c in range(channels):
            total = 0.0
            for k in range(taps):
                if weight[0, k] != 0:
                    for i in range(taps):
                        line = 0.0
                        for j in range(taps):
                            line += weight[2, j] * image[at[0, k], c, at[1, i], at[2, j]]
                        total += weight[0, k] * weight[1, i] * line
            out[c, n] = _around_holes(image, c, at, weight, fraction) if math.isnan(total) else total
    return out


@kernel
def _around_holes(image: Array, c: int, at: Array, weight: Array, fraction: Array) -> float:
    """Missing taps take the linear mean of the present corners; rescaling the other taps could blow up."""
    taps = at.shape[1]
    centre = taps // 2 - 1
    mean = mass = 0.0
    for corner in range(8):
        k, i, j = corner >> 2, corner >> 1 & 1, corner & 1
        value = image[at[0, centre + k], c, at[1, centre + i], at[2, centre + j]]
        if not math.isnan(value):
            share = abs(1 - k - fraction[0]) * abs(1 - i - fraction[1]) * abs(1 - j - fraction[2])
            mean, mass = mean + share * value, mass + share
        elif k == (fraction[0] >= 0.5) and i == (fraction[1] >= 0.5) and j == (fraction[2] >= 0.5):
            return math.nan
    total, mean = 0.0, mean / mass
    for k in range(taps):
        if weight[0, k] != 0:
            for i in range(taps):
                for j in range(taps):
                    value = image[at[0, k], c, at[1, i], at[2, j]]
                    total += (
                        weight[0, k] * weight[1, i] * weight[2, j] * (mean if math.isnan(value) else value)
                    )
    return total
