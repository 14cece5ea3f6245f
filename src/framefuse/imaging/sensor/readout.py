"""Patterns that the readout leaves: rows scanned in both directions, and a colour mosaic that was not decoded."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ...stack.types import Array
from ..filters.smoothing import fill_holes

MOST_LINE_OFFSET = 32
_BANDS = 8
_STEPS = 8  # For each pixel of offset that is tried.
_BLOCK, _LEAST_BLOCKS = 16, 16


@dataclass(frozen=True)
class LineOffset:
    """How far to the right the odd rows show the scene, in pixels."""

    pixels: float
    error: float

    @property
    def is_real(self) -> bool:
        """Whether correcting it is likely to help."""
        return abs(self.pixels) > 4 * self.error

    @property
    def is_plain(self) -> bool:
        """Whether it is large and sure enough to warn of, unasked."""
        return abs(self.pixels) > max(0.3, 6 * self.error)


def measure_line_offset(images: Sequence[Array]) -> LineOffset | None:
    """Each odd row is matched to the row above it and to the one below. In the mean of the two, slanting edges cancel.

    Bands of rows are measured alone too. How well they agree gives the error. None if there is too little to match.
    """
    rows, cols = images[0].shape
    if rows < 4 * _BANDS + 1 or cols < 16:
        return None
    size = fft.next_fast_len(cols, True)
    taper = np.minimum(np.hanning(cols + 1)[1:-1] * 4, 1).astype(np.float32)
    # The offset is the same in every frame, so their mean has it too, with less noise.
    image = np.mean([fill_holes(image) for image in images], axis=0)
    spectra = fft.rfft(np.diff(image / (np.ptp(image) or 1)) * taper, size)
    cross = spectra[1:-1:2] * np.conj([spectra[:-2:2], spectra[2::2]])
    # A frequency counts as far as the rows agree on it. The highest hold mostly noise and aliasing.
    coherence = np.abs(cross.sum(axis=1)).sum(axis=0) / (np.abs(cross).sum(axis=(0, 1)) + 1e-30)
    weights = ndimage.uniform_filter1d(coherence, 9) ** 2 * np.exp(-np.square(fft.rfftfreq(size) / 0.25))
    bands = [band.sum(axis=1) for band in np.array_split(cross, _BANDS, axis=1)]
    reach = min(MOST_LINE_OFFSET, cols // 4) * _STEPS
    scores = fft.irfft(np.array([sum(bands), *bands]) * weights, size * _STEPS)[
        ..., np.arange(-reach, reach + 1)
    ]
    if not scores[0].max() > 0:
        return None
    whole, *each = (((_peak(above) + _peak(below)) / 2 - reach) / _STEPS for above, below in scores)
    return LineOffset(whole, float(1.48 * np.median(np.abs(np.subtract(each, whole))) / np.sqrt(_BANDS)))


def _peak(score: Array) -> float:
    # A regular pattern matches at several offsets. The smallest is the likeliest.
    is_peak = (score[1:-1] >= score[:-2]) & (score[1:-1] >= score[2:])
    at = int((is_peak * score[1:-1] * (1 - 0.3 * np.linspace(-1, 1, len(is_peak)) ** 2)).argmax()) + 1
    left, top, right = score[at - 1 : at + 2].tolist()
    bend = 2 * top - left - right
    return at + (min(max((right - left) / (2 * bend), -1), 1) if bend > 0 else 0)


def is_mosaic(images: Sequence[Array]) -> bool:
    """Whether pixels alternate in brightness along rows and columns both, as behind a Bayer filter.

    Colour then rides on the highest frequencies, where a plain picture has no more than just beside them.
    """
    down, across = (size // _BLOCK for size in images[0].shape)
    if down * across < 9 or down * across * len(images) < _LEAST_BLOCKS:
        return False
    step = max(down * across * len(images) // (4 * _LEAST_BLOCKS), 1)
    chosen = images[min(step, len(images)) // 2 :: step]
    image = np.vstack([fill_holes(each)[: down * _BLOCK, : across * _BLOCK] for each in chosen])
    blocks = image.reshape(-1, _BLOCK, across, _BLOCK).swapaxes(1, 2).reshape(-1, _BLOCK, _BLOCK)
    window = np.hanning(_BLOCK + 2)[1:-1].astype(np.float32)
    blocks = (blocks - blocks.mean(axis=(1, 2), keepdims=True)) * np.outer(window, window)
    # The median passes over the few blocks that hold a fine regular pattern of the scene's own.
    amplitude = np.median(np.abs(fft.rfft2(blocks)), axis=0)
    half, least = _BLOCK // 2, 0.02 * float(np.std(image, dtype=float)) * window.sum() ** 2
    columns, rows, checks = (
        amplitude[peak] > max(4 * amplitude[beside], least)
        for peak, beside in (
            ((0, half), (0, half - 2)),
            ((half, 0), (half - 2, 0)),
            ((half, half), (half - 2, half)),
        )
    )
    return bool(checks or (columns and rows))
