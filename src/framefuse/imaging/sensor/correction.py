"""Taking the sensor's marks out of a frame."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...stack.types import Array
from ..filters.smoothing import median_known

_NEIGHBOURS = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])
_LOBES = 3


@dataclass(frozen=True, eq=False)
class Correction:
    """``(frame - dark) / gain``, then hot pixels are replaced, and then odd rows are moved into line.

    `dark` and `gain` are (c, y, x), with any axis of length 1 where they do not vary along it.
    """

    dark: Array | None = None
    gain: Array | None = None
    hot_pixels: Array | None = None  # Rows of (c, y, x).
    line_offset: float = 0.0  # How far to the right the odd rows show the scene.
    leaves_gaps: bool = False  # Hot pixels become NaN, and are not replaced.
    step: int = 1  # From a pixel to the next of its colour: 2 in a mosaic.

    @property
    def is_empty(self) -> bool:
        return self.dark is None and self.gain is None and self.hot_pixels is None and not self.line_offset

    @property
    def reach(self) -> int:
        """How far from a pixel lie the others that its corrected value depends on."""
        shifting = math.ceil(abs(self.line_offset)) + _LOBES * self.step if self.line_offset else 0
        return shifting + self.step * (self.hot_pixels is not None)

    def __call__(self, frame: Array, origin: tuple[int, int] = (0, 0)) -> Array:
        """`frame` is (c, y, x) with NaN where missing: the part of a whole frame that starts at `origin`."""
        if self.dark is not None:
            frame = frame - _part(self.dark, origin, frame.shape)
        if self.gain is not None:
            frame = frame / _part(self.gain, origin, frame.shape)
        frame = frame.astype(np.float32)
        if self.hot_pixels is not None:
            _replace(frame, np.subtract(self.hot_pixels, (0, *origin)), self.leaves_gaps, self.step)
        if self.line_offset:
            for first in range(self.step):
                odd = np.s_[:, (origin[0] + 1) % 2 :: 2, first :: self.step]
                frame[odd] = _moved_left(frame[odd], self.line_offset / self.step)
        return frame


def _part(whole: Array, origin: tuple[int, int], shape: tuple[int, ...]) -> Array:
    if whole.shape[1:] == (1, 1):
        return whole
    return whole[:, origin[0] : origin[0] + shape[1], origin[1] : origin[1] + shape[2]]


def _replace(frame: Array, pixels: Array, leaves_gaps: bool, step: int) -> None:
    """By the median of their neighbours. A pixel that is missing stays so."""
    pixels = pixels[((pixels >= 0) & (pixels < frame.shape)).all(axis=1)]
    channel, row, col = pixels[~np.isnan(frame[tuple(pixels.T)])].T
    frame[channel, row, col] = np.nan
    if leaves_gaps:
        return
    rows, cols = row + step * _NEIGHBOURS[:, :1], col + step * _NEIGHBOURS[:, 1:]
    rows = np.where((rows >= 0) & (rows < frame.shape[1]), rows, row)
    cols = np.where((cols >= 0) & (cols < frame.shape[2]), cols, col)
    frame[channel, row, col] = median_known(frame[channel, rows, cols])


def _moved_left(rows: Array, distance: float) -> Array:
    """By Lanczos interpolation, which keeps most of the noise and detail that the other rows have."""
    whole = round(distance)
    if distance != whole:
        places = np.arange(-_LOBES, _LOBES + 1) - (distance - whole)
        taps = np.sinc(places) * np.sinc(places / _LOBES) * (np.abs(places) < _LOBES)
        known = ~np.isnan(rows)
        total, weight = (
            ndimage.correlate1d(part, taps, mode="nearest")
            for part in (np.where(known, rows, 0), known.astype(np.float32))
        )
        rows = total / np.where(known, weight, np.float32(np.nan))
    return rows[..., (np.arange(rows.shape[-1]) + whole).clip(0, rows.shape[-1] - 1)]
