"""The low-resolution frame that a result must agree with: the target, or the plain mean of the frames."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import repeat

import cv2
import numpy as np

from ...imaging.filters import stencil
from ...imaging.filters.slow_mean import smooth_slowly
from ...imaging.filters.smoothing import fill_holes, median_known, smooth
from ...imaging.operators.bounds import scene_bounds
from ...imaging.operators.consistency import misplaced_part, significant_part
from ...imaging.warps.flows import invert, onto_target, warp_image
from ...imaging.warps.spline import RIGHT_SIDE, WEIGHT, slots_first
from ...stack.types import Array
from ..base import Window
from .estimate import Estimate
from .track import Track
from .weights import sharp_share

# Beyond this sigma every frame counts alike in the mean, however blurred it is. Edges of masks are as soft as this.
_COARSE = 8.0
_MEAN_NOISE = 4  # The mean has the noise of the samples themselves, so as one more frame it counts for less.
_SLIGHT_MOTION = 2  # In pixels. Maps of the noise and the sharpness are too smooth to need moving by less.
_ALL_SHARP = 0.95
_SEAM_WIDTH = 12  # A hole in the target is filled at the brightness that it has within this sigma.


@dataclass(frozen=True, eq=False)
class Anchor:
    frame: Array  # (c, y, x), on the result's grid.
    variance: Array
    is_target: bool = False

    @classmethod
    def mean_of(cls, terms: Array, estimate: Estimate) -> "Anchor":
        """From the sum of the frames' `mean_terms`.

        It is the camera's view of the estimate plus the frames' mean residual. So it keeps the aliasing that the
        estimate explains, and is otherwise the plain aligned mean.
        """
        residual, variance = _mean(terms)
        return cls(np.stack([seen[0] for seen in estimate.predict()]) + residual, variance)

    @classmethod
    def pooled(cls, samples: Array, estimate: Estimate) -> "Anchor":
        """As `mean_of`, but from the normal equations, in which each sample counts by its weight."""
        frames, variances, scale = [], [], estimate.setup.scale
        width = scale * (2 if estimate.mosaic else 1) / 3  # A third of the way from one sample to the next.
        for canvas, image, own in zip(
            estimate.canvases, estimate.blurred, map(slots_first, samples), strict=True
        ):
            residual, weight = (
                canvas.predict(smooth(part, width))[0]
                for part in (own[RIGHT_SIDE] - stencil.product(own[:RIGHT_SIDE], image), own[WEIGHT])
            )
            weight = np.where(weight > 1e-9, weight, np.float32(np.nan))
            frames.append(canvas.predict(image)[0] + residual / weight)
            variances.append(1 / (weight * scale**2))
        return cls(np.stack(frames), np.stack(variances))

    def added_to(self, samples: Array, estimate: Estimate) -> Array:
        """`samples`, with one more frame added in place. It is never doubted, however much the others differ."""
        error = np.float32(estimate.tuning.mean_error_variance)
        for canvas, own, plane, variance in zip(
            estimate.canvases, samples, self.frame, self.variance, strict=True
        ):
            canvas.add(own, plane, None, 1 / (_MEAN_NOISE * variance + error))
        return samples

    def bounds(self, estimate: Estimate) -> list[Array]:
        """How dark and how bright the scene behind it can be, on the canvas."""
        return [
            np.stack([canvas.enlarge(bound) for bound in scene_bounds(plane, variance, canvas.camera.psf)])
            for canvas, plane, variance in zip(estimate.canvases, self.frame, self.variance, strict=True)
        ]

    def correct(self, estimate: Estimate, widths: Sequence[float], keeps_places: bool = False) -> Estimate:
        """The estimate with what it lacks of this frame. See `significant_part` and `misplaced_part`."""
        images, predicted, frame = [], estimate.predict(), self.frame
        if estimate.mosaic and self.is_target:
            frame = estimate.mosaic.measured(frame, predicted, apart=True)
        for channel, (canvas, seen) in enumerate(zip(estimate.canvases, predicted, strict=True)):
            residual, variance = frame[channel] - seen[0], self.variance[channel]
            lacking = misplaced_part(residual, seen[1:], variance) if keeps_places else np.float32(0)
            lacking = lacking + significant_part(residual - lacking, variance, widths)
            images.append(estimate.images[channel] + canvas.interpolate(lacking))
        return estimate.with_images(images)


def mean_terms(track: Track, seen: Sequence[Array]) -> Array:
    """What one frame adds to the mean, (5, c, y, x). `seen` is the estimate's prediction of it."""
    back = invert(track.motion)
    residual = [
        warp_image(plane - own[0], back, cv2.INTER_CUBIC)
        for plane, own in zip(track.frame, seen, strict=True)
    ]
    noises = [
        own * np.float32(light.gain**2 * track.copies)
        for own, light in zip(track.variances, track.brightness, strict=True)
    ]
    share = track.sharpness / np.float32(track.copies) + np.zeros_like(back[0])
    if np.abs(back).max() > _SLIGHT_MOTION:
        share, *noises = (fill_holes(warp_image(each, back)) for each in (share, *noises))
    return _terms(np.stack(residual), share, np.stack(noises))


def starting_frame(window: Window, blur_share: float = 0) -> Array:
    """The anchor as far as it is known beforehand. The other frames fill the target's holes."""
    target = window.frames[window.target]
    if window.is_anchored and not np.isnan(target).any():
        return target
    moved = np.stack([onto_target(*pair) for pair in zip(window.frames, window.motion, strict=True)])
    if window.is_anchored:
        typical = median_known(moved)
        seam = np.stack([smooth_slowly(plane, _SEAM_WIDTH) for plane in target - typical])
        return np.where(np.isnan(target), typical + seam, target)

    def mean_by(shares: Iterable[Array | float]) -> Array:
        return _mean(reduce(np.add, map(_terms, moved, shares, repeat(0))))[0]

    guide, mean = window.setup.guide, mean_by(repeat(1))
    for _ in range(2):  # The mean gets sharper, and so tells the blurred frames more clearly.
        shares = [sharp_share(guide(frame), guide(mean), blur_share) for frame in moved]
        mean = mean_by(shares)
        if np.mean(shares) > _ALL_SHARP:
            break
    return mean


def _terms(frame: Array, share: Array | float, variance: Array | float) -> Array:
    known = ~np.isnan(frame)
    # Less its own coarse part, so that the edge of a mask leaves no step where the dates differ.
    fine = np.nan_to_num(frame - np.stack([smooth_slowly(plane, _COARSE) for plane in frame]))
    weight = known * np.float32(share)
    return np.array([known, np.nan_to_num(frame), weight, weight * fine, weight**2 * variance], np.float32)


def _mean(terms: Array) -> tuple[Array, Array]:
    """The mean frame and its variance, from the sum of `_terms`."""
    count, total, weight, fine, variance = terms
    coarse = [
        smooth_slowly(a, _COARSE) / (smooth_slowly(b, _COARSE) + 1e-9)
        for a, b in zip(total, count, strict=True)
    ]
    weight = np.where(count > 0, weight + np.float32(1e-9), np.float32(np.nan))
    return np.stack(coarse) + fine / weight, variance / weight**2
