"""The low-resolution frame that a result must agree with: the target, or the plain mean of the frames."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...imaging.filters.slow_mean import smooth_slowly
from ...imaging.filters.smoothing import fill_holes, median_known, smooth, smooth_known
from ...imaging.operators.bounds import scene_bounds
from ...imaging.operators.consistency import misplaced_part, significant_part
from ...imaging.warps.flows import invert, onto_target, warp_image
from ...stack.types import Array
from ..base import Window
from .estimate import Estimate
from .track import Track

COARSE = 3.0  # Beyond this sigma every frame counts alike in the mean, however blurred it is.
_SEAM_WIDTH = 12  # A hole in the target is filled at the brightness that it has within this sigma.


@dataclass(frozen=True, eq=False)
class Anchor:
    frame: Array  # (c, y, x), on the result's grid.
    variance: Array

    @classmethod
    def mean_of(cls, terms: Array, estimate: Estimate) -> "Anchor":
        """From the sum of the frames' `mean_terms`.

        It is the camera's view of the estimate plus the frames' mean residual. So it keeps the aliasing that the
        estimate explains, and is otherwise the plain aligned mean.
        """
        count, residual, weight, fine, variance = terms
        coarse = [smooth(a, COARSE) / (smooth(b, COARSE) + 1e-9) for a, b in zip(residual, count, strict=True)]
        weight = np.where(count > 0, weight + np.float32(1e-9), np.float32(np.nan))
        view = np.stack([seen[0] for seen in estimate.predict()])
        return cls(view + np.stack(coarse) + fine / weight, variance / weight**2)

    def bounds(self, estimate: Estimate) -> list[Array]:
        """How dark and how bright the scene behind it can be, on the canvas."""
        return [
            np.stack([canvas.enlarge(bound) for bound in scene_bounds(plane, variance, canvas.camera.psf)])
            for canvas, plane, variance in zip(estimate.canvases, self.frame, self.variance, strict=True)
        ]

    def correct(self, estimate: Estimate, widths: Sequence[float], keeps_places: bool = False) -> Estimate:
        """The estimate with what it lacks of this frame. See `significant_part` and `misplaced_part`."""
        images = []
        for channel, (canvas, seen) in enumerate(zip(estimate.canvases, estimate.predict(), strict=True)):
            residual, variance = self.frame[channel] - seen[0], self.variance[channel]
            lacking = misplaced_part(residual, seen[1:], variance) if keeps_places else np.float32(0)
            lacking = lacking + significant_part(residual - lacking, variance, widths)
            images.append(estimate.images[channel] + canvas.interpolate(lacking))
        return estimate.with_images(images)


def mean_terms(track: Track, seen: Sequence[Array]) -> Array:
    """What one frame adds to the mean, (5, c, y, x). `seen` is the estimate's prediction of it."""
    back, terms = invert(track.motion), []
    sharpness = track.sharpness
    if isinstance(sharpness, np.ndarray):
        sharpness = fill_holes(warp_image(sharpness, back))
    for plane, own, variance, light in zip(track.frame, seen, track.variances, track.brightness, strict=True):
        residual = warp_image(plane - own[0], back, cv2.INTER_CUBIC)
        known = ~np.isnan(residual)
        # Less its own coarse part, so that the edge of a mask leaves no step where the dates differ.
        fine = np.nan_to_num(residual - smooth_known(residual, COARSE))
        noise = np.nan_to_num(warp_image(variance, back)) * np.float32(light.gain**2 * track.copies)
        weight = known * np.float32(sharpness / track.copies)
        terms.append([known, np.nan_to_num(residual), weight, weight * fine, weight**2 * noise])
    return np.array(terms, np.float32).swapaxes(0, 1)


def starting_frame(window: Window) -> Array:
    """The anchor as far as it is known beforehand. The other frames fill the target's holes."""
    target = window.frames[window.target]
    if window.is_anchored and not np.isnan(target).any():
        return target
    moved = np.stack([onto_target(*pair) for pair in zip(window.frames, window.motion, strict=True)])
    if window.is_anchored:
        typical = median_known(moved)
        seam = np.stack([smooth_slowly(plane, _SEAM_WIDTH) for plane in target - typical])
        return np.where(np.isnan(target), typical + seam, target)
    return np.stack([_mean_without_steps(planes) for planes in moved.swapaxes(0, 1)])


def _mean_without_steps(planes: Array) -> Array:
    count = np.isfinite(planes).sum(axis=0, dtype=np.float32)
    coarse = smooth(np.nansum(planes, axis=0), COARSE) / (smooth(count, COARSE) + 1e-9)
    fine = np.nansum([plane - smooth_known(plane, COARSE) for plane in planes], axis=0)
    return np.asarray(coarse + fine / np.where(count > 0, count, np.float32(np.nan)))
