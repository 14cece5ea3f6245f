"""The mean of the accepted frames, which a still that favours no frame must agree with.

It stands in for the target frame. It is the camera's view of the estimate plus the frames' mean residual, so
it keeps the aliasing that the frames explain, and otherwise equals their plain aligned mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...imaging.filters.slow_mean import smooth_slowly
from ...imaging.filters.smoothing import fill_holes, smooth_known
from ...imaging.warps.flows import invert, onto_target, warp_image
from ...imaging.warps.resample import upscale
from ...stack.types import Array
from .estimate import Estimate
from .series_track import SeriesTrack
from .weights import Misfit

_SMALLEST_COVER = 9  # The side of the smallest patch that is left out of the mean.
_AREA = 14  # The sigma of the areas in which a frame is judged.


@dataclass(frozen=True, eq=False)
class Consensus:
    """What is usual among the frames. Where the scene changes all the time, none is an outlier for differing."""

    error: Array  # (c, y, x): the squared residual beyond noise.
    correlation: float  # Of a frame's detail with the estimate's.

    @classmethod
    def of(cls, tracks: Sequence[SeriesTrack], misfits: Sequence[Sequence[Misfit]]) -> "Consensus":
        errors = []
        for track, own in zip(tracks, misfits, strict=True):
            excess = np.stack([misfit.error for misfit in own]) - track.variances
            errors.append(onto_target(np.where(np.isnan(track.frame), track.frame, excess), track.motion))
        ordered = np.sort(errors, axis=0)
        count = (~np.isnan(ordered)).sum(axis=0, keepdims=True)
        # One place past the median, since it takes a clear majority to make an outlier.
        usual = np.take_along_axis(ordered, np.minimum(count // 2 + 1, count - 1).clip(0), axis=0)[0]
        return cls(
            np.stack([smooth_known(plane, 1.5) for plane in usual]).clip(0),
            float(np.quantile([track.correlation for track in tracks], 0.75)),
        )

    def acceptance(self, track: SeriesTrack) -> float:
        """0 for a blank or foreign frame, and 1 for one that shows the scene."""
        return float(np.clip((track.correlation + 0.05) / max(self.correlation, 0.05) / 0.2 - 1, 0, 1))


def share_of(track: SeriesTrack, misfits: list[Misfit], estimate: Estimate, view: Array) -> Array:
    """What one frame adds to the sums of a `MeanFrame`. `view` is the estimate as the camera sees it."""
    back = invert(track.motion)
    inliers = list(map(_uncovered, track.outlyingness(estimate, misfits), track.levelled, misfits))
    area = _moved(_accepted_area(inliers, misfits), back) * np.float32(track.acceptance) + np.float32(1e-4)
    shares = []
    for channel, (misfit, brightness) in enumerate(zip(misfits, track.brightness, strict=True)):
        residual = warp_image(misfit.residual, back, cv2.INTER_CUBIC)
        known = ~np.isnan(residual)
        inlier = np.where(
            known, _moved(inliers[channel] * _typical(track, misfit, channel), back), np.float32(0)
        )
        weight = inlier * np.float32(track.acceptance * brightness.gain / track.copies)
        # Across small gaps too: a change in which frames count would leave a patch of other brightness.
        present = area * (8 * smooth_slowly(known, _AREA)).clip(1e-4, 1)
        shares.append(
            [
                weight,
                weight * (view[channel] + np.nan_to_num(residual)),
                weight**2 * _moved(track.variances[channel], back) * track.copies,
                weight * _moved(track.weights[channel], back),
                present,
                present * np.float32(brightness.gain),
                present * _moved(brightness.offset + np.zeros_like(weight), back),
            ]
        )
    return np.swapaxes(shares, 0, 1)


def _uncovered(outlyingness: Array, frame: Array, misfit: Misfit) -> Array:
    """From 1 to 0, where something hides the scene. A spot that blinks or a cell that fires belongs in the mean."""
    square = np.ones((_SMALLEST_COVER,) * 2, np.uint8)
    wide = cv2.morphologyEx(np.minimum(outlyingness, 1e3), cv2.MORPH_OPEN, square)
    if not (wide > 0.3).any():
        return np.ones_like(frame)
    theirs, ours = (
        image - smooth_known(image, 2) for image in (frame + 0 * misfit.residual, frame - misfit.residual)
    )
    both, their_power, our_power = (smooth_known(part, 3) for part in (theirs * ours, theirs**2, ours**2))
    unlike = ((0.95 - both / np.sqrt(their_power * our_power + np.float32(1e-12))) / 0.15).clip(0, 1)
    return 1 / (1 + (wide * unlike) ** 4)


def _typical(track: SeriesTrack, misfit: Misfit, channel: int) -> Array:
    """From 1 to nearly 0, where much of an area differs more than is usual, as under haze.

    More is tolerated where most of the scene is steady. What changes there is the signal, and belongs in the mean.
    """
    usual, unknown = track.usual_variances[channel], 0 * misfit.residual
    excess = (misfit.error / (1.5 * usual)) ** 2
    unusual = smooth_slowly(excess / (1 + excess) + unknown, _AREA)
    changing = smooth_slowly((usual > 1.5 * track.variances[channel]) + unknown, _AREA)
    tolerated = 0.5 - 0.25 * ((changing - 0.6) / 0.2).clip(0, 1)
    return 1 - ((unusual - tolerated) / 0.3).clip(0, 0.99)


def _accepted_area(inliers: Sequence[Array], misfits: Sequence[Misfit]) -> Array:
    """From 0 to 1: whether most of the structure nearby is in the frame. Flat ground would match a cloud."""
    shares = []
    for inlier, misfit in zip(inliers, misfits, strict=True):
        matched, structure = (smooth_slowly(part * misfit.gradient, _AREA) for part in (inlier, 1))
        matched, structure = (part + 0.1 * part.mean() + 1e-9 for part in (matched, structure))
        shares.append(matched / structure)
    return ((np.mean(shares, axis=0) - 0.4) / 0.3).clip(0, 1)


def _moved(smooth_map: Array, back: Array) -> Array:
    return fill_holes(warp_image(smooth_map, back))


class MeanFrame:
    """From the sum of the frames' shares. All is (c, y, x), and `frame` has the estimate's brightness."""

    def __init__(self, sums: Array) -> None:
        weight, values, variances, relative_weights, present, gains, offsets = sums
        weight = np.where(weight > 1e-3, weight, np.float32(np.nan))
        self.frame, self.variance = values / weight, variances / weight**2
        self._doubted = 1 - relative_weights / weight
        self._gain, self._offset = gains / present, offsets / present

    def add_to(self, estimate: Estimate, sums: Array) -> None:
        """The weight that the frames lost by differing from each other goes to their mean, and not to the prior."""
        weights = self._doubted / (self.variance + np.float32(estimate.tuning.target_error_variance))
        for canvas, own, plane, weight in zip(estimate.canvases, sums, self.frame, weights, strict=True):
            canvas.add(own, plane, None, weight)

    def at_mean_brightness(self, image: Array, scale: int, offset: float) -> Array:
        return image * upscale(self._gain, scale, offset) + upscale(self._offset, scale, offset)
