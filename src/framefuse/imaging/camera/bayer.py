"""A colour camera that sees one colour at each pixel."""

import math
from functools import lru_cache

import cv2
import numpy as np

from ...stack.mosaic import COLOURS, SITES, colour_indices
from ...stack.types import Array
from ..filters.smoothing import fill_holes, smooth

_LOW = np.array([1, 4, 6, 4, 1], np.float32) / 16
_NARROW = np.array([math.comb(24, k) for k in range(25)], np.float32) / 2**24
_SQUARE = np.array([[1, 2, 1], [2, 4, 2], [1, 2, 1]], np.float32) / 4
_CROSS = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]], np.float32) / 4
_MOST_GAIN = 4


@lru_cache(maxsize=8)
def colour_masks(pattern: str, shape: tuple[int, ...]) -> Array:
    """(3, y, x): 1 where a pixel saw red, green or blue, and else 0."""
    return (colour_indices(pattern, shape) == np.arange(3)[:, None, None]).astype(np.float32)


def mosaicked(frame: Array, pattern: str) -> Array:
    """The (y, x) samples of a (3, y, x) frame."""
    mosaic = np.empty_like(frame[0])
    for letter, (y, x) in zip(pattern, SITES, strict=True):
        mosaic[y::2, x::2] = frame[COLOURS.index(letter), y::2, x::2]
    return mosaic


def interpolated(mosaic: Array, pattern: str, gains: Array) -> Array:
    """A (3, y, x) frame that keeps the samples as they are. A missing pixel is NaN in all colours.

    It is linear, after Alleysson, Süsstrunk and Hérault: the colours ride on the pattern's frequencies, and the
    rest is brightness. `gains` (3, 1, 1) give the colours equal contrast.
    """
    masks, gaps = colour_masks(pattern, mosaic.shape), 0 * mosaic
    balanced = _balanced(mosaic, pattern, gains)
    colour = _modulated_chroma(balanced, _LOW)
    return np.where(masks > 0, mosaic, (balanced - colour + bilinear(colour, pattern)) / gains + gaps)


def bilinear(mosaic: Array, pattern: str) -> Array:
    """(3, y, x): each colour interpolated from its own samples alone."""
    pairs = zip(colour_masks(pattern, mosaic.shape), (_SQUARE, _CROSS, _SQUARE), strict=True)
    return np.stack([cv2.filter2D(mosaic * mask, -1, taps) for mask, taps in pairs])


def sharp_brightness(mosaic: Array, pattern: str, gains: Array) -> Array:
    """With only the broad colours taken out, so that it is as sharp as the samples, but patterned at coloured edges."""
    balanced = _balanced(mosaic, pattern, gains)
    return np.asarray(balanced - _modulated_chroma(balanced, _NARROW) + 0 * mosaic)


def colour_planes(frames: Array, pattern: str) -> Array:
    """From (..., 3, y, x): red, one of the greens and blue, each at half the size."""
    rows, cols = (size // 2 * 2 for size in frames.shape[-2:])
    sites = [SITES[pattern.index(letter)] for letter in COLOURS]
    return np.stack([frames[..., c, y:rows:2, x:cols:2] for c, (y, x) in enumerate(sites)], axis=-3)


def balancing_gains(mosaics: list[Array], pattern: str) -> Array:
    """(3, 1, 1): what gives red and blue the contrast of green in these (y, x) mosaics."""
    energy = np.full(3, 1e-12)
    for mosaic in mosaics:
        for letter, (y, x) in zip(pattern, SITES, strict=True):
            plane = fill_holes(np.ascontiguousarray(mosaic[y::2, x::2], np.float32))
            energy[COLOURS.index(letter)] += np.abs(
                smooth(plane, 1) - smooth(plane, 2)
            ).sum() / pattern.count(letter)
    return (energy[1] / energy).clip(1 / _MOST_GAIN, _MOST_GAIN).astype(np.float32)[:, None, None]


def _balanced(mosaic: Array, pattern: str, gains: Array) -> Array:
    balanced = np.empty_like(mosaic)
    for letter, (y, x) in zip(pattern, SITES, strict=True):
        balanced[y::2, x::2] = fill_holes(mosaic[y::2, x::2] * gains[COLOURS.index(letter)])
    return balanced


def _modulated_chroma(mosaic: Array, low: Array) -> Array:
    """The part that lies within the band of the filter `low` around the pattern's three frequencies."""
    high = low * (-1) ** np.arange(len(low), dtype=np.float32)
    return np.sum(
        [cv2.sepFilter2D(mosaic, -1, *taps) for taps in ((low, high), (high, low), (high, high))], axis=0
    )
