"""Global motion from scratch: a wide search on small copies, then refinement from coarse to fine."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from ..stack.types import Array
from .alignment import Fit, displacement, fit_motion
from .correlation import Correlator
from .filters import fill_holes, smooth_known
from .warping import Interpolant

_SEARCH_SIDE = 96
_SURE = 6.5
_DOUBLE = np.diag([2.0, 2.0, 1.0])


@dataclass(frozen=True, eq=False)
class Match:
    matrix: Array
    gain: float
    correlation: float  # Of the two pictures' detail, once aligned.
    significance: float  # The same, in standard deviations of what unrelated pictures would give.

    @property
    def is_sure(self) -> bool:
        return self.significance > _SURE


class Aligner:
    """Aligns any number of frames to one reference."""

    def __init__(self, reference: Array, model: str) -> None:
        self.model = model
        levels = _pyramid(reference)
        self._levels = [Interpolant(level) for level in levels]
        self._correlator = Correlator(band_pass(levels[-1]))

    def align(self, frame: Array) -> Match:
        levels = _pyramid(frame)
        matrix = np.eye(3)
        matrix[:2, 2] = self._correlator.best(band_pass(levels[-1]))[0]
        fit = Fit(matrix)
        for depth in reversed(range(len(levels))):
            fit = fit_motion(
                levels[depth], self._levels[depth].seen, fit, self.model, steps=12, tolerance=0.02, slow=8
            )
            if depth:
                fit = Fit(_DOUBLE @ fit.matrix @ np.linalg.inv(_DOUBLE), fit.gain)
        moved = self._levels[0].seen(displacement(fit.matrix, frame.shape))[0]
        return Match(fit.matrix, fit.gain, *agreement(levels[0], moved))


def agreement(first: Array, second: Array) -> tuple[float, float]:
    """The correlation of two images' detail, and how many standard deviations above chance that is."""
    both = ~np.isnan(first + second)
    if both.sum() < 16:
        return 0.0, 0.0
    first, second = (
        _tamed(band_pass(np.where(both, image, np.float32(np.nan)))) for image in (first, second)
    )
    correlation = float(np.sum(first * second, dtype=float))
    # Unrelated pictures correlate as these two do at all other shifts, whose mean square Parseval gives.
    size = [fft.next_fast_len(n, True) for n in first.shape]
    chance = np.sqrt(
        np.mean(np.abs(fft.rfftn(first, size) * fft.rfftn(second, size)) ** 2, dtype=float) / both.sum()
    )
    return correlation, float(np.arctanh(min(max(correlation, 0), 0.9999)) / (chance + 1e-9))


def _tamed(detail: Array) -> Array:
    """Of unit length, with its extremes compressed so that a few bright spots cannot make a match."""
    detail = np.nan_to_num(detail)
    detail = np.tanh(detail / (2 * np.sqrt(np.mean(detail**2)) + np.float32(1e-12)))
    return detail / (np.linalg.norm(detail) + np.float32(1e-12))


def band_pass(image: Array) -> Array:
    return image - smooth_known(image, 4)


def _pyramid(image: Array) -> list[Array]:
    missing = np.isnan(image)
    levels = [np.where(missing, np.float32(np.nan), smooth_known(image, 0.7))]
    image, share = fill_holes(image), missing.astype(np.float32)
    while image.size > _SEARCH_SIDE**2 and min(image.shape) >= 32:
        image, share = cv2.pyrDown(image), cv2.pyrDown(share)  # type: ignore[assignment]
        levels.append(np.where(share > 0.5, np.float32(np.nan), image))
    return levels
