"""One frame of a window: where its samples lie, and how far each can be trusted."""

from functools import reduce

import numpy as np

from ...imaging.brightness import Brightness, match_brightness
from ...imaging.compiled import kernel
from ...imaging.filters import gaussian_taps, smooth_known
from ...imaging.relax import relax
from ...imaging.separable import mean_of_known, smoothed
from ...imaging.warping import onto_target, pull
from ...stack.types import Array
from .estimate import Estimate
from .reliability import Misfit, add_disagreement, roughness, trust


class Track:
    remembers = True  # An estimate that was fitted to a sample flatters it, so the first residual is kept.

    def __init__(self, frame: Array, motion: Array, distance: float) -> None:
        self.frame = self.levelled = frame
        self.motion = motion
        self.distance = distance
        self.copies = 1
        self.gains = [1.0] * len(frame)
        self.variances: list[Array] = []
        self.trust = np.ones_like(frame[0])
        self._errors: list[Array] = []
        self._remembered: list[Array] = []

    def expect_noise(self, estimate: Estimate, values: list[Array] | Array) -> None:
        """Shot noise follows the smoothed `values`: weighting a sample by itself would darken the result."""
        self.variances = []
        for camera, value, gain in zip(estimate.setup.cameras, values, self.gains, strict=True):
            if camera.gain:
                self.variances.append(camera.noise_variance(smooth_known(value, 1)) * np.float32(1 / gain**2))
            else:
                self.variances.append(np.full_like(value, camera.typical_variance / gain**2))

    def level(self, estimate: Estimate, seen: list[Array]) -> None:
        matched: list[Brightness] = [
            match_brightness(plane, own[0], camera.typical_variance, estimate.tuning.brightness_width)
            for plane, own, camera in zip(self.frame, seen, estimate.setup.cameras, strict=True)
        ]
        self.levelled = np.stack(
            [brightness.remove(plane) for brightness, plane in zip(matched, self.frame, strict=True)]
        )
        self.gains = [brightness.gain for brightness in matched]

    def move(self, estimate: Estimate, seen: list[Array], is_first: bool) -> None:
        guide, tuning = estimate.setup.guide, estimate.tuning
        image, shown = guide(self.levelled), guide(seen)
        # Aliasing is strongest in the finest detail, and would be taken for motion.
        softening = tuning.first_softening if is_first else tuning.softening
        image, shown = _softened(np.ascontiguousarray(image), shown, gaussian_taps(softening))
        self.motion = relax(
            self.motion,
            image,
            shown,
            guide.variance(self.variances),
            tuning.first_aliasing if is_first else tuning.aliasing,
            tuning.first_stiffness if is_first else tuning.stiffness,
            tuning.bend,
            tuning.sweeps,
            1.0 if is_first else 1 + tuning.overshoot,
        )

    def compare(self, estimate: Estimate) -> list[Misfit]:
        pairs = zip(self.levelled, estimate.predict(self.motion), strict=True)
        misfits = [Misfit.measure(plane, seen, estimate.tuning) for plane, seen in pairs]
        self._errors = [misfit.error for misfit in misfits]
        if not (self._remembered and self.remembers):
            self._remembered = self._errors
        return misfits

    def excess_error(self) -> Array:
        """The squared residual beyond noise, on the result's coarse grid: (c, y, x), NaN where the frame is missing."""
        excess = np.stack(self._errors) - self.variances
        return onto_target(np.where(np.isnan(self.frame), self.frame, excess), self.motion)

    def judge(self, estimate: Estimate, misfits: list[Misfit], is_first: bool) -> list[Array]:
        """Set the trust, and give the samples to fit.

        All channels share the trust of the one that agrees least, so that colours do not come apart.
        """
        tuning, nothing = estimate.tuning, np.zeros_like(self.motion[0])
        slip = roughness(self.motion) if tuning.rough_share else nothing
        trusts, samples = [], []
        for channel, (misfit, variance) in enumerate(zip(misfits, self.variances, strict=True)):
            usual, leeway = nothing, variance
            if estimate.usual_error is not None:
                usual = np.nan_to_num(pull(estimate.usual_error[channel], self.motion))
                # Were the usual change removed, the estimate could never move towards the frames' mean.
                leeway = variance + 10 * usual
            first = self._remembered[channel]
            trusts.append(trust(misfit, first, variance, slip, usual, self.distance, tuning, is_first))
            samples.append(misfit.without_change(self.levelled[channel], leeway, tuning))
        self.trust = reduce(np.minimum, trusts)
        return samples

    def add_disagreement(self, total: Array, share: float) -> None:
        for errors in zip(self._errors, self._remembered, self.variances, strict=True):
            add_disagreement(total, *errors, self.trust, share / len(self.frame))

    def add_to(self, estimate: Estimate, sums: Array, samples: list[Array]) -> None:
        for canvas, own, plane, variance in zip(
            estimate.canvases, sums, samples, self.variances, strict=True
        ):
            weights = self.trust / (variance if self.copies == 1 else variance * self.copies)
            canvas.add(own, plane, self.motion, weights)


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
