"""One frame of a window: where its samples lie, and how much each counts."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...imaging.camera.bayer import colour_masks
from ...imaging.filters.brightness import Brightness, match_brightness
from ...imaging.filters.smoothing import smooth_known
from ...stack.types import Array
from ..base import Window
from .estimate import Estimate
from .weights import flow_roughness, sharp_share, weigh

_BRIGHTNESS_WIDTH = 16.0


@dataclass(frozen=True, eq=False)
class Track:
    """Each list has one entry for each channel. The channels share the motion and nothing else."""

    frame: Array
    motion: Array
    distance: float = 1  # In frames from the target. The errors of the model grow with it.
    copies: int = 1  # A repeated frame brings nothing new, so its copies share one frame's weight.
    is_target: bool = False
    # The matrix and the dense motion that `simplest_motion` chooses between.
    motion_state: tuple[Array, Array | None] | None = None
    is_placed: bool = False  # Its motion has converged, and is not fitted again.
    # From `with_brightness`.
    brightness: Sequence[Brightness] = ()
    values: Sequence[Array] = ()  # The frame at the estimate's brightness.
    variances: Sequence[Array] = ()  # Of their noise.
    # From `with_weights`.
    samples: Sequence[Array] = ()  # The values, less what the scene has changed by.
    weights: Sequence[Array] = ()  # From 0 to 1, beside the inverse of the noise.
    sharpness: Array | float = 1.0  # From 0 to 1; a factor of the weights.
    # Local means of the squared residual. A fit hides the errors of its own samples, so earlier passes count.
    peak_errors: Sequence[Array] = ()
    outlyingness: Sequence[Array] = ()

    def with_brightness(self, estimate: Estimate, seen: Sequence[Array]) -> "Track":
        """With its brightness, unless that is known, and its noise. `seen` is the estimate's prediction."""
        cameras, values, variances = estimate.setup.cameras, [], []
        brightness = self.brightness or [
            match_brightness(plane, own[0], camera.typical_variance, _BRIGHTNESS_WIDTH)
            for plane, own, camera in zip(self.frame, seen, cameras, strict=True)
        ]
        for plane, own, camera, light in zip(self.frame, seen, cameras, brightness, strict=True):
            # Shot noise follows the estimate: weighting a sample by itself would darken the result.
            if camera.gain:
                variances.append(
                    camera.noise_variance(light.apply(smooth_known(own[0], 1))) / np.float32(light.gain**2)
                )
            else:
                variances.append(np.full(plane.shape, camera.typical_variance / light.gain**2, np.float32))
            values.append(light.remove(plane))
        track = replace(self, brightness=brightness, values=values, variances=variances)
        guide, blur_share = estimate.setup.guide, estimate.tuning.blur_share
        if self.is_target or not blur_share:
            return track
        return replace(
            track, sharpness=sharp_share(guide(values), guide([own[0] for own in seen]), blur_share)
        )

    def demosaiced(self, estimate: Estimate, seen: Sequence[Array]) -> "Track":
        """For a mosaic: with its unmeasured colours interpolated anew, guided by the prediction `seen`."""
        if estimate.mosaic is None:
            return self
        values = list(estimate.mosaic.measured(self.values, seen))
        frame = np.stack([light.apply(own) for light, own in zip(self.brightness, values, strict=True)])
        return replace(self, frame=frame, values=values)

    def with_weights(self, estimate: Estimate, seen: Sequence[Array]) -> "Track":
        tuning = estimate.tuning
        roughness = flow_roughness(self.motion) if tuning.roughness_share else np.zeros_like(self.motion[0])
        earlier: Sequence[Array | None] = self.peak_errors or [None] * len(seen)
        parts = zip(self.values, seen, self.variances, earlier, strict=True)
        samples, weights, peaks, odds = zip(
            *(weigh(*part, roughness, self.distance, tuning) for part in parts), strict=True
        )
        if tuning.blur_share:
            weights = tuple(own * self.sharpness for own in weights)
        return replace(self, samples=samples, weights=weights, peak_errors=peaks, outlyingness=odds)

    def as_target(self, estimate: Estimate) -> "Track":
        """The target is never doubted: it is what the result must show."""
        own = replace(self, brightness=[Brightness()] * len(self.frame), is_target=True)
        own = own.with_brightness(estimate, estimate.predict(self.motion))
        weights = [
            each / (each + np.float32(estimate.tuning.target_error_variance)) for each in own.variances
        ]
        return replace(own, samples=own.values, weights=weights)

    def precisions(self, estimate: Estimate) -> list[Array]:
        """Each sample's weight in the fit."""
        found = [own / (self.copies * noise) for own, noise in zip(self.weights, self.variances, strict=True)]
        return (
            list(found * colour_masks(estimate.mosaic.pattern, found[0].shape)) if estimate.mosaic else found
        )


def tracks_of(window: Window) -> list[Track]:
    if not window.is_still:
        parts = zip(window.frames, window.motion, window.times, strict=True)
        return [Track(frame, motion, max(abs(time), 1)) for frame, motion, time in parts]
    # In a still, time does not count.
    checksums = [zlib.crc32(np.ascontiguousarray(frame).data) for frame in window.frames]
    series = zip(window.frames, window.motion, checksums, strict=True)
    return [Track(frame, motion, copies=checksums.count(checksum)) for frame, motion, checksum in series]
