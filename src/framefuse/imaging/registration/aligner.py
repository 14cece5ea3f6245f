"""Global motion from scratch: a wide search on small copies, then refinement from coarse to fine."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy import fft

from ...stack.types import Array
from ..filters.separable import mean_of_known
from ..filters.smoothing import fill_holes, gaussian_taps, smooth_known
from ..jit.compiled import kernel
from ..warps.flows import Interpolant, warp_image
from .alignment import Fit, displacement, fit_motion
from .correlation import Correlator

_SEARCH_SIDE = 80
_DETAIL = 4.0  # Finer than this sigma.
SURE = 6.5  # The significance, in standard deviations, above which a match is accepted.
_TURNS = range(-172, 181, 8)
_FREE = ("affine", "homography")
_DOUBLE = np.diag([2.0, 2.0, 1.0])


@dataclass(frozen=True, eq=False)
class Match:
    matrix: Array
    gain: float
    correlation: float  # Of the two pictures' detail, once aligned.
    significance: float  # The same, in standard deviations of what unrelated pictures would give.

    @property
    def is_sure(self) -> bool:
        return self.significance > SURE


class Aligner:
    """Aligns any number of frames to one reference."""

    def __init__(self, reference: Array, model: str) -> None:
        self.model = model
        levels = _pyramid(reference)
        self._levels = [Interpolant(level) for level in levels]
        self._detail = _search_image(levels[-1])
        self._correlator = Correlator(self._detail)
        # Fine texture may vanish from the smallest copy.
        self._finer = Correlator(_search_image(levels[-2])) if len(levels) > 1 else None

    def align(self, frame: Array, *, is_rough: bool = False) -> Match:
        """`is_rough` leaves the steps at full size to the caller."""
        levels = _pyramid(frame)
        detail = _search_image(levels[-1])
        match = self._refine(levels, self._search(detail, 0)[1], is_rough)
        if not match.is_sure and self._finer is not None:
            matrix = np.eye(3)
            matrix[:2, 2] = self._finer.best(_search_image(levels[-2]))[0]
            match = self._refine(levels[:-1], Fit(matrix), is_rough)
        if match.is_sure and _is_weak_and_far(match, frame.shape):
            near = self._refine(levels, Fit(np.eye(3)), is_rough)
            match = near if near.significance > 0.6 * match.significance else match
        if not match.is_sure and self.model != "translation":
            # The search forgives a turn of a few degrees. Larger ones are rare, and slow to find.
            start = max((self._search(detail, angle) for angle in _TURNS), key=lambda found: found[0])[1]
            other = self._refine(levels, start, is_rough)
            # So many tries make a chance match likelier.
            return other if other.significance > 1.3 * SURE else match
        return match

    def as_translation(self, frame: Array, match: Match) -> Match:
        """The best shift near that of the match at the frame's middle."""
        image, reference, matrix = _pyramid(frame)[0], self._levels[0].seen, np.eye(3)
        matrix[:2, 2] = displacement(match.matrix, frame.shape).mean(axis=(1, 2))
        fit = fit_motion(
            image, reference, Fit(matrix, match.gain), "translation", steps=6, tolerance=0.02, slow=8
        )
        return Match(
            fit.matrix, fit.gain, *agreement(image, reference(displacement(fit.matrix, frame.shape))[0])
        )

    def _search(self, detail: Array, degrees: float) -> tuple[float, Fit]:
        turn = np.eye(3)
        if degrees:
            middle = [(size - 1) / 2 for size in detail.shape]
            turn[:2] = cv2.getRotationMatrix2D(middle, degrees, 1)
            detail = warp_image(detail, displacement(np.linalg.inv(turn), detail.shape))
        shift, score = self._correlator.best(detail)
        turn[:2, 2] += shift
        contrasts = [np.sqrt(np.mean(np.nan_to_num(part) ** 2)) + 1e-6 for part in (detail, self._detail)]
        return score, Fit(turn, float(contrasts[0] / contrasts[1]))

    def _refine(self, levels: list[Array], fit: Fit, is_rough: bool) -> Match:
        finest = int(is_rough and len(levels) > 1)
        for depth in reversed(range(finest, len(levels))):
            seen = self._levels[depth].seen
            # A free model wanders off while the shift is still a pixel out.
            if depth == len(levels) - 1 and self.model in _FREE:
                fit = fit_motion(levels[depth], seen, fit, "translation", steps=4, tolerance=0.1, slow=8)
            tolerance = 0.1 if depth else 0.02
            fit = fit_motion(levels[depth], seen, fit, self.model, steps=12, tolerance=tolerance, slow=8)
            found = fit
            if depth:
                fit = Fit(_DOUBLE @ fit.matrix @ np.linalg.inv(_DOUBLE), fit.gain)
        if not 0.2 < np.linalg.det(fit.matrix) < 5:
            return Match(np.eye(3), 1, 0, 0)
        moved = self._levels[finest].seen(displacement(found.matrix, levels[finest].shape))[0]
        match = Match(fit.matrix, fit.gain, *agreement(levels[finest], moved))
        is_doubtful = finest and SURE / 2 < match.significance <= SURE
        return self._refine(levels[:1], fit, False) if is_doubtful else match


def _is_weak_and_far(match: Match, shape: tuple[int, ...]) -> bool:
    """Among cells that look alike and fire in turn, one is easily found by chance."""
    corners = np.array([[0, 0, 1, 1], [0, 1, 0, 1], [1, 1, 1, 1]]) * [[shape[0]], [shape[1]], [1]]
    return match.significance < 2 * SURE and np.abs(match.matrix @ corners - corners).max() > min(shape) / 8


def agreement(first: Array, second: Array) -> tuple[float, float]:
    """The correlation of two images' detail, and how many standard deviations above chance that is."""
    both = np.ascontiguousarray(~np.isnan(first + second))
    if both.sum() < 16:
        return 0.0, 0.0
    first, second = (
        _normalized_detail(np.ascontiguousarray(image, np.float32), both, gaussian_taps(_DETAIL))
        for image in (first, second)
    )
    correlation = float(np.sum(first * second, dtype=float))
    # Unrelated pictures correlate as these two do at all other shifts, whose mean square Parseval gives.
    size = [fft.next_fast_len(n, True) for n in first.shape]
    chance = np.sqrt(
        np.mean(np.abs(fft.rfftn(first, size) * fft.rfftn(second, size)) ** 2, dtype=float) / both.sum()
    )
    # A small, regular picture, such as text, makes chance look likely; yet chance does not match it closely.
    chance = min(chance, 0.2) if both.sum() >= 400 else chance
    return correlation, float(np.arctanh(min(max(correlation, 0), 0.9999)) / (chance + 1e-9))


@kernel
def _normalized_detail(image: Array, both: Array, taps: Array) -> Array:
    """Its detail, of unit length, with the extremes compressed so that a few bright spots cannot make a match."""
    detail, power, length = np.empty(image.shape, np.float32), np.float32(0), np.float32(0)
    flat, values, known = detail.ravel(), image.ravel(), both.ravel()
    for i in range(flat.size):
        flat[i] = values[i] if known[i] else np.nan
    mean = mean_of_known(detail, taps).ravel()
    for i in range(flat.size):
        flat[i] = flat[i] - mean[i] if known[i] else np.float32(0)
        power += flat[i] * flat[i]
    unit = np.float32(1 / (2 * np.sqrt(power / flat.size) + 1e-12))
    for i in range(flat.size):
        x = min(max(flat[i] * unit, np.float32(-3)), np.float32(3))
        flat[i] = x * (np.float32(27) + x * x) / (np.float32(27) + np.float32(9) * x * x)  # Close to tanh.
        length += flat[i] * flat[i]
    unit = np.float32(1 / (np.sqrt(length) + 1e-12))
    for i in range(flat.size):
        flat[i] *= unit
    return detail


def band_pass(image: Array) -> Array:
    return image - smooth_known(image, _DETAIL)


def _search_image(image: Array) -> Array:
    """Filtered twice and trimmed, as a slope of brightness would leave a rim that matches itself."""
    rim = min(2, min(image.shape) // 16)
    detail = np.full_like(image, np.nan)
    inner = np.s_[rim : image.shape[0] - rim, rim : image.shape[1] - rim]
    detail[inner] = band_pass(band_pass(image))[inner]
    return detail


def _pyramid(image: Array) -> list[Array]:
    missing = np.isnan(image)
    levels = [np.where(missing, np.float32(np.nan), smooth_known(image, 0.7))]
    image, share = fill_holes(image), missing.astype(np.float32)
    while image.size > _SEARCH_SIDE**2 and min(image.shape) >= 32:
        image, share = cv2.pyrDown(image), cv2.pyrDown(share)  # type: ignore[assignment]
        levels.append(np.where(share > 0.5, np.float32(np.nan), image))
    return levels
