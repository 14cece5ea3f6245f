"""One frame of a window: where its samples lie, and how much each counts."""

import numpy as np

from ...imaging.filters.brightness import Brightness, match_brightness
from ...imaging.filters.separable import mean_of_known, smoothed
from ...imaging.filters.smoothing import gaussian_taps, smooth_known
from ...imaging.jit.compiled import kernel
from ...imaging.motion.relax import relax
from ...stack.types import Array
from .estimate import Estimate
from .weights import Misfit, add_disagreement, flow_roughness, relative_weights

_BRIGHTNESS_WIDTH = 16.0
_SOFTENING = 0.9, 0.45  # Against an interpolated frame at first, and later against the estimate.
_FLOW_SWEEPS = 12


class Track:
    """Each list has one entry for each channel. The channels share the motion and nothing else."""

    remembers = True  # An estimate that was fitted to a sample flatters it, so the first residual is kept.

    def __init__(self, frame: Array, motion: Array, distance: float) -> None:
        self.frame = self.levelled = frame
        self.motion = motion
        self.distance = distance
        self.copies = 1
        self.brightness = [Brightness()] * len(frame)
        self.variances: list[Array] = []
        self.samples = list(frame)  # What is fitted: levelled, and less what the scene has changed by.
        self.weights = [np.ones_like(frame[0])] * len(frame)  # From 0 to 1, beside the inverse of the noise.
        self._errors: list[Array] = []
        self.first_errors: list[Array] = []
        self.odds: list[Array] = []  # See `outlyingness`.

    def expect_noise(self, estimate: Estimate, seen: list[Array]) -> None:
        """Shot noise follows the smoothed estimate: weighting a sample by itself would darken the result."""
        self.variances = []
        for camera, own, brightness in zip(estimate.setup.cameras, seen, self.brightness, strict=True):
            if camera.gain:
                variance = camera.noise_variance(brightness.apply(smooth_known(own[0], 1)))
            else:
                variance = np.full_like(own[0], camera.typical_variance)
            self.variances.append(variance * np.float32(1 / brightness.gain**2))

    def level(self, estimate: Estimate, seen: list[Array]) -> None:
        parts = zip(self.frame, seen, estimate.setup.cameras, strict=True)
        self.set_brightness(
            [
                match_brightness(plane, own[0], camera.typical_variance, _BRIGHTNESS_WIDTH)
                for plane, own, camera in parts
            ]
        )

    def set_brightness(self, brightness: list[Brightness]) -> None:
        self.brightness = brightness
        self.levelled = np.stack(
            [own.remove(plane) for own, plane in zip(brightness, self.frame, strict=True)]
        )

    def move(self, estimate: Estimate, seen: list[Array], is_first: bool) -> None:
        guide, tuning = estimate.setup.guide, estimate.tuning
        image, shown = guide(self.levelled), guide(seen)
        # Aliasing is strongest in the finest detail, and would be taken for motion.
        image, shown = _softened(np.ascontiguousarray(image), shown, gaussian_taps(_SOFTENING[not is_first]))
        self.motion = relax(
            self.motion,
            image,
            shown,
            guide.variance(self.variances),
            tuning.first_aliasing if is_first else tuning.aliasing,
            tuning.flow_regularization,
            tuning.flow_huber_delta,
            _FLOW_SWEEPS // 2 if tuning.passes * tuning.rounds <= 2 else _FLOW_SWEEPS,
            1.0 if is_first else 1 + tuning.overshoot,
        )

    def compare(self, estimate: Estimate) -> list[Misfit]:
        predicted = estimate.predict(self.motion)
        if not self.variances:
            self.expect_noise(estimate, predicted)
        pairs = zip(self.levelled, predicted, strict=True)
        misfits = [Misfit.measure(plane, seen, estimate.tuning) for plane, seen in pairs]
        self._errors = [misfit.error for misfit in misfits]
        if not (self.first_errors and self.remembers):
            self.first_errors = self._errors
        return misfits

    def weigh(self, estimate: Estimate, misfits: list[Misfit], is_first: bool) -> None:
        """Set the weights and the samples."""
        tuning = estimate.tuning
        roughness = flow_roughness(self.motion) if tuning.roughness_share else np.zeros_like(self.motion[0])
        self.odds = self.outlyingness(estimate, misfits)
        parts = zip(misfits, self.first_errors, self.variances, self.odds, strict=True)
        self.weights = [
            relative_weights(misfit, first, variance, roughness, odd, self.distance, tuning, is_first)
            for misfit, first, variance, odd in parts
        ]
        self.samples = [
            misfit.without_change(plane, variance, tuning)
            for misfit, plane, variance in zip(misfits, self.levelled, self.variances, strict=True)
        ]

    def outlyingness(self, estimate: Estimate, misfits: list[Misfit]) -> list[Array]:
        parts = zip(misfits, self.first_errors, self.variances, strict=True)
        return [misfit.outlyingness(first, variance, estimate.tuning) for misfit, first, variance in parts]

    def add_disagreement(self, totals: Array, share: float) -> None:
        for parts in zip(totals, self._errors, self.first_errors, self.variances, self.weights, strict=True):
            add_disagreement(*parts, share)

    def add_as_target(self, estimate: Estimate, sums: Array) -> None:
        """The target is never doubted: it is what the result must show."""
        self.expect_noise(estimate, estimate.predict(self.motion))
        self.weights = [
            own / (own + np.float32(estimate.tuning.target_error_variance)) for own in self.variances
        ]
        self.add_to(estimate, sums)

    def add_to(self, estimate: Estimate, sums: Array, where: Array | None = None) -> None:
        parts = zip(estimate.canvases, sums, self.samples, self.weights, self.variances, strict=True)
        for canvas, own, plane, relative, variance in parts:
            weights = relative / (variance if self.copies == 1 else variance * self.copies)
            canvas.add(own, plane, self.motion, weights if where is None else weights * where)


@kernel
def _softened(image: Array, shown: Array, taps: Array) -> tuple[Array, Array]:
    rows, cols = image.shape
    parts, missing = np.empty((4, rows, cols), np.float32), 0
    for y in range(rows):
        for x in range(cols):
            missing += image[y, x] != image[y, x]
    for part in range(4):
        source, plane = shown[part - 1] if part else image, parts[part]
        if missing:
            # Over the measured pixels alone: a plain blur would spread the gaps.
            for y in range(rows):
                for x in range(cols):
                    plane[y, x] = np.nan if np.isnan(image[y, x] + shown[0, y, x]) else source[y, x]
        mean = mean_of_known(plane, taps) if missing else smoothed(source, taps)
        for y in range(rows):
            for x in range(cols):
                plane[y, x] = plane[y, x] if missing and plane[y, x] != plane[y, x] else mean[y, x]
    return parts[0], parts[1:]
