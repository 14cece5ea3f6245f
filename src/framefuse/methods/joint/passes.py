"""The joint method's one loop, which is given a start, an anchor and a motion model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...imaging.operators.canvas import Canvas
from ...imaging.operators.consistency import NARROW, WIDE
from ...imaging.warps.resample import enlarged
from ...stack.types import Array
from ..base import KeyFrame, Setup, Window
from .anchor import Anchor, mean_terms, starting_frame
from .estimate import Estimate, Prior
from .key_frames import key_frame_terms
from .motion import MotionModel, motion_model
from .strength import add_sampling, empty_sampling, strength_maps
from .track import Track, tracks_of
from .tuning import Tuning

# All passes but the last serve mainly the motion and the weights, which need no exact solve.
_EARLY_STEPS = 4


@dataclass(frozen=True, eq=False)
class Sums:
    """All that is kept of some frames, in a size that does not depend on their number."""

    samples: Array  # The normal equations.
    sampling: Array  # See `add_sampling`.
    mean: Array  # See `mean_terms`. 0 if there is a target.
    chroma: Array = field(default_factory=lambda: np.zeros(()))  # See `chroma_sums`.

    def __add__(self, other: "Sums | int") -> "Sums":
        if isinstance(other, int):  # The 0 that `sum` starts from.
            return self
        return Sums(
            self.samples + other.samples,
            self.sampling + other.sampling,
            self.mean + other.mean,
            self.chroma + other.chroma,
        )

    __radd__ = __add__


@dataclass(frozen=True, eq=False)
class Draft:
    """An estimate, and what it is held to."""

    estimate: Estimate
    anchor: Anchor
    bounds: Sequence[Array | None]
    is_still: bool
    # Only if the anchor is the frames' mean: the estimate that they are compared with to measure it.
    compared: Estimate | None = None
    key_frames: Sequence[tuple[Array, Array]] = ()
    setup: Setup | None = None  # That of a long still, whose estimate may be of the brightness alone.

    @classmethod
    def starting(cls, estimate: Estimate, frame: Array, target: Track | None, is_still: bool) -> "Draft":
        """`frame` is the target's with its holes filled, or the frames' mean if there is no `target`."""
        if target is None:
            return cls(estimate, Anchor(frame, np.zeros_like(frame)), (), is_still, compared=estimate)
        variance = np.stack(target.variances)
        anchor = Anchor(
            target.frame, variance + np.float32(estimate.tuning.target_error_variance), is_target=True
        )
        return cls(estimate, anchor, Anchor(frame, variance).bounds(estimate), is_still)

    def improved(self, sums: Sums, rounds: int, is_last_use: bool = False) -> "Draft":
        """On their last use, the `sums` may be changed."""
        estimate, anchor, bounds, samples = self.estimate, self.anchor, self.bounds, sums.samples
        if self.compared is not None:
            anchor = Anchor.mean_of(sums.mean, self.compared)
            bounds = bounds if self.key_frames else anchor.bounds(estimate)
            samples = anchor.added_to(samples if is_last_use else samples.copy(), estimate)
        priors = [
            Prior(
                *strength_maps(canvas, anchor.frame[channel], sums.sampling[channel], estimate.tuning),
                bounds[channel],
                self.key_frames[channel] if self.key_frames else None,
            )
            for channel, canvas in enumerate(estimate.canvases)
        ]
        return replace(
            self, estimate=estimate.improved(samples, priors, rounds), anchor=anchor, bounds=bounds
        )

    def corrected(self, sums: Sums | None = None) -> Estimate:
        """The estimate plus the significant part of its residual against the anchor, within the bounds."""
        estimate = self.estimate
        widths: Sequence[float] = NARROW
        if self.is_still and self.compared is None and sums is not None:
            # All frames together measure faint things far better than the target alone.
            estimate, widths = Anchor.pooled(sums.samples, estimate).correct(estimate, NARROW), WIDE
        estimate = self.anchor.correct(estimate, widths, keeps_places=not self.is_still)
        pairs = zip(estimate.images, self.bounds, strict=True)
        return estimate.with_images([image if own is None else image.clip(*own) for image, own in pairs])

    def result(self, sums: Sums) -> Array:
        """With NaN where no sample lies."""
        shown = np.isfinite(self.anchor.frame) & (self.compared is not None)
        seen = np.array(list(map(Canvas.seen, self.estimate.canvases, sums.samples)))
        seen |= enlarged(shown, self.estimate.setup.scale)
        return np.where(
            seen.any(axis=0) if self.estimate.mosaic else seen,
            self.corrected(sums).cropped(),
            np.float32(np.nan),
        )


@dataclass(frozen=True, eq=False)
class Fit:
    draft: Draft
    sums: Sums
    tracks: Sequence[Track]

    def result(self) -> Array:
        return self.draft.result(self.sums)


def fit_window(window: Window, tuning: Tuning) -> Fit:
    frame, tracks = starting_frame(window, tuning.blur_share), tracks_of(window)
    estimate, target = Estimate.interpolating(window.setup, tuning, frame), None
    if window.is_anchored:
        target = tracks[window.target] = tracks[window.target].as_target(estimate)
    return fit(
        Draft.starting(estimate, frame, target, window.is_still), tracks, motion_model(window), window.stills
    )


def fit(draft: Draft, tracks: Sequence[Track], move: MotionModel, key_frames: Sequence[KeyFrame] = ()) -> Fit:
    tuning, is_mean = draft.estimate.tuning, draft.compared is not None
    for number in range(tuning.passes):
        sums = None  # Or the last pass's would be held beside the new ones.
        tracks, sums = _compare(draft.estimate, tracks, move, is_mean)
        is_last = number + 1 == tuning.passes
        steps = tuning.steps if is_last else min(tuning.steps, _EARLY_STEPS)
        estimate = replace(draft.estimate, tuning=replace(tuning, steps=steps))
        draft = replace(draft, estimate=estimate, compared=estimate if is_mean else None)
        draft = draft.improved(sums, tuning.rounds, is_last_use=not is_last and not key_frames)
        if key_frames and number == max(tuning.passes - 2, 0):
            # Key frames are weighed once, before they affect the estimate. Their detail may exceed the bounds.
            terms = key_frame_terms(key_frames, draft.estimate, sums.samples)
            draft = replace(draft, key_frames=terms, bounds=[None] * len(terms)).improved(sums, 1)
    assert sums is not None
    return Fit(draft, sums, tracks)


def compare_batch(draft: Draft, window: Window, tracks: Sequence[Track]) -> tuple[list[Track], Sums]:
    """For the further frames of a long still."""
    return _compare(
        draft.compared or draft.estimate, tracks, motion_model(window), draft.compared is not None
    )


def finalize(draft: Draft, sums: Sums) -> Array:
    return draft.improved(sums, 2 * draft.estimate.tuning.rounds).result(sums)


def _compare(
    estimate: Estimate, tracks: Sequence[Track], move: MotionModel, is_mean: bool
) -> tuple[list[Track], Sums]:
    """Move and weigh each frame against the estimate, and sum its samples."""
    found, samples = [], estimate.empty_sums()
    sampling, mean = empty_sampling(tracks[0].frame), np.zeros((), np.float32)
    for track in tracks:
        if not track.is_target:
            seen = estimate.predict(track.motion)
            matched = track if track.values else track.with_brightness(estimate, seen)
            matched = matched.demosaiced(estimate, seen)
            moved = move(matched, estimate, seen)
            seen = seen if moved is matched else estimate.predict(moved.motion)
            track = moved.demosaiced(estimate, seen).with_weights(estimate, seen)
            mean = mean + mean_terms(track, seen) if is_mean else mean
        motion = np.ascontiguousarray(track.motion, np.float32)
        for channel, precision in enumerate(track.precisions(estimate)):
            estimate.canvases[channel].add(samples[channel], track.samples[channel], motion, precision)
            add_sampling(sampling[channel], motion, precision, track.samples[channel])
        found.append(track)
    return found, Sums(samples, sampling, mean)
