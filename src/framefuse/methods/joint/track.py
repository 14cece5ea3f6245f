"""One frame of a window: where its samples lie, and how far each can be trusted."""

from functools import reduce

import numpy as np

from ...imaging.aligner import SURE, agreement
from ...imaging.alignment import Fit, displacement, fit_motion, matrix_of
from ...imaging.brightness import Brightness, match_brightness
from ...imaging.compiled import kernel
from ...imaging.fields import follow
from ...imaging.filters import gaussian_taps, smooth_known
from ...imaging.relax import relax
from ...imaging.search import search_motion
from ...imaging.separable import mean_of_known, smoothed
from ...imaging.warping import onto_target, pull
from ...stack.types import Array
from .estimate import Estimate
from .reliability import Misfit, add_disagreement, roughness, trust

_USUAL_CHANGE = (
    10  # Were change like that of most frames removed, the estimate could never move towards their mean.
)
_LEEWAY = 1.0  # How many pixels a frame of a still may move without proof that it matches.


class Track:
    def __init__(self, frame: Array, motion: Array, distance: float) -> None:
        self.frame = self.levelled = frame
        self.samples = list(frame)
        self.motion = motion
        self.distance = distance
        self.copies = 1
        self.gains = [1.0] * len(frame)
        self.variances: list[Array] = []
        self.trust = np.ones_like(frame[0])
        self._misfits: list[Misfit] = []
        self._remembered: list[Misfit] = []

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

    def compare(self, estimate: Estimate) -> None:
        pairs = zip(self.levelled, estimate.predict(self.motion), strict=True)
        self._misfits = [Misfit.measure(plane, seen, estimate.tuning) for plane, seen in pairs]
        self._remember(self._misfits)

    def excess_error(self) -> Array:
        """The squared residual beyond noise, on the result's coarse grid: (c, y, x), NaN where the frame is missing."""
        excess = np.stack([each.error for each in self._misfits]) - self.variances
        return onto_target(np.where(np.isnan(self.frame), self.frame, excess), self.motion)

    def judge(self, estimate: Estimate, is_first: bool) -> None:
        """All channels share the trust of the one that agrees least, so that colours do not come apart."""
        tuning, nothing = estimate.tuning, np.zeros_like(self.motion[0])
        channels = list(zip(self._misfits, self._remembered, self.variances, strict=True))
        slip = roughness(self.motion) if tuning.rough_share else nothing
        if estimate.usual_error is None:
            usual = [nothing] * len(channels)
        else:
            usual = [np.nan_to_num(pull(plane, self.motion)) for plane in estimate.usual_error]
        self.trust = reduce(
            np.minimum,
            [
                trust(*channel, slip, own, self.distance, tuning, is_first)
                for channel, own in zip(channels, usual, strict=True)
            ],
        )
        self.samples = [
            misfit.without_change(
                plane, variance if own is nothing else variance + _USUAL_CHANGE * own, tuning
            )
            for plane, (misfit, _, variance), own in zip(self.levelled, channels, usual, strict=True)
        ]

    def add_disagreement(self, total: Array, share: float) -> None:
        for now, first, variance in zip(self._misfits, self._remembered, self.variances, strict=True):
            add_disagreement(total, now.error, first.error, variance, self.trust, share / len(self.frame))

    def add_to(self, estimate: Estimate, sums: Array) -> None:
        for canvas, own, plane, variance in zip(
            estimate.canvases, sums, self.samples, self.variances, strict=True
        ):
            canvas.add(
                own,
                plane,
                self.motion,
                self.trust / (variance if self.copies == 1 else variance * self.copies),
            )

    def _remember(self, misfits: list[Misfit]) -> None:
        # An estimate that was fitted to a sample flatters it, so the first residual is kept.
        self._remembered = self._remembered or misfits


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


class SeriesTrack(Track):
    """A frame of a still. It moves as a whole, which is far more exact, except where it clearly does not."""

    def __init__(self, frame: Array, motion: Array, copies: int) -> None:
        super().__init__(frame, motion, 1)
        self.copies = copies
        self._fit = self._sure = Fit(matrix_of(motion))
        self._local: Array | None = None

    def move(self, estimate: Estimate, seen: list[Array], is_first: bool) -> None:
        guide = estimate.setup.guide
        image, variance = guide(self.levelled), guide.variance(self.variances)

        def predict(moved: Array) -> Array:
            return guide(estimate.predict(moved))

        self._fit = fit_motion(
            image, predict, self._fit, "affine", steps=3, tolerance=0.005, weights=1 / variance
        )
        whole = displacement(self._fit.matrix, image.shape)
        as_whole = predict(whole)[0]
        if np.abs(whole - displacement(self._sure.matrix, image.shape)).max() > _LEEWAY:
            # On a frame that shows something else, the fit wanders off.
            if agreement(image, as_whole)[1] > SURE:
                self._sure = self._fit
            else:
                self._fit, whole = self._sure, displacement(self._sure.matrix, image.shape)
                as_whole = predict(whole)[0]
        if self._local is None:
            self._local = follow(search_motion(image, as_whole, finest=1), whole)
        self.motion = self._local
        super().move(estimate, estimate.predict(self.motion), is_first)
        self._local = self.motion
        whole_error, local_error = (
            smooth_known((image - shown) ** 2 / variance, 4) + 0.2
            for shown in (as_whole, predict(self._local)[0])
        )
        share = np.clip((whole_error / local_error - 1.3) / 0.4, 0, 1)
        # Bending can make any changed ground a little more alike. True motion explains most of the detail.
        detail = smooth_known((image - smooth_known(image, 4)) ** 2 / variance, 4)
        share *= np.clip((0.4 - (local_error - 1.2) / (detail + 1)) / 0.2, 0, 1)
        self.motion = whole + share * (self._local - whole)

    def _remember(self, misfits: list[Misfit]) -> None:
        # Among many frames one sample hardly sways the estimate, and the first one was much noisier.
        self._remembered = misfits
