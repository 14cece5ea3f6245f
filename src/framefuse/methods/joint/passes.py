"""The joint method's one loop, which is given a start, an anchor and a motion model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...imaging.filters import stencil
from ...imaging.filters.smoothing import smooth
from ...imaging.operators.consistency import NARROW, WIDE
from ...imaging.warps.spline import RIGHT_SIDE, WEIGHT, slots_first
from ...stack.types import Array
from ..base import KeyFrame, Window
from .anchor import Anchor, mean_terms, starting_frame
from .estimate import Estimate
from .key_frames import key_frame_terms
from .motion import MotionModel, dense_motion, given_motion, simplest_motion
from .strength import priors, sampling_terms
from .track import Track, tracks_of
from .tuning import Tuning


@dataclass(frozen=True, eq=False)
class Sums:
    """All that is kept of some frames, in a size that does not depend on their number."""

    samples: Array  # The normal equations.
    sampling: Array  # See `sampling_terms`.
    mean: Array  # See `mean_terms`.

    def __add__(self, other: "Sums | int") -> "Sums":
        if isinstance(other, int):  # The 0 that `sum` starts from.
            return self
        return Sums(self.samples + other.samples, self.sampling + other.sampling, self.mean + other.mean)

    __radd__ = __add__


@dataclass(frozen=True, eq=False)
class Draft:
    """An estimate, and what it is held to."""

    estimate: Estimate
    anchor: Anchor
    bounds: Sequence[Array | None]
    is_mean: bool  # The anchor is the frames' mean, and so is measured anew in each pass.
    is_still: bool
    key_frames: Sequence[tuple[Array, Array]] = ()
    compared: Estimate | None = None  # What the last sums' residuals are from.

    def improved(self, sums: Sums, rounds: int) -> "Draft":
        estimate, anchor, bounds = self.estimate, self.anchor, self.bounds
        if self.is_mean:
            anchor = Anchor.mean_of(sums.mean, self.compared or estimate)
            bounds = bounds if self.key_frames else anchor.bounds(estimate)
        samples = sums.samples
        if self.is_mean and estimate.tuning.doubted:
            samples = samples.copy()
            weights = estimate.tuning.doubted * np.maximum(1 / (anchor.variance + estimate.tuning.target_error_variance) - sums.sampling[0], 0)
            for canvas, a, plane, weight in zip(estimate.canvases, samples, anchor.frame, weights, strict=True):
                canvas.add(a, plane, None, weight)
        own = priors(estimate, anchor.frame, sums.sampling, sums.samples, bounds, np.array_equal(sums.sampling[5], sums.sampling[6]) and not getattr(self,'_x',0))
        if self.key_frames:
            own = [replace(*pair[:1], key_frames=pair[1]) for pair in zip(own, self.key_frames, strict=True)]
        return replace(self, estimate=estimate.improved(samples, own, rounds), anchor=anchor, bounds=bounds)

    def corrected(self, samples: Array | None = None) -> Estimate:
        """With the flux and the faint things that the prior took, and with what only the anchor shows."""
        estimate, widths = self.estimate, NARROW
        if self.is_still and not self.is_mean and samples is not None:
            # All frames together measure faint things far better than the target alone.
            estimate, widths = _pooled(estimate, samples).correct(estimate, NARROW), WIDE
        estimate = self.anchor.correct(estimate, widths, keeps_places=not self.is_still)
        pairs = zip(estimate.images, self.bounds, strict=True)
        return estimate.with_images([image if own is None else image.clip(*own) for image, own in pairs])

    def result(self, sums: Sums) -> Array:
        """With NaN where no sample lies."""
        pairs = zip(self.estimate.canvases, sums.samples, strict=True)
        seen = np.stack([canvas.seen(own) for canvas, own in pairs])
        return np.where(seen, self.corrected(sums.samples).cropped(), np.float32(np.nan))


@dataclass(frozen=True, eq=False)
class Fit:
    draft: Draft
    sums: Sums
    tracks: Sequence[Track]

    def result(self) -> Array:
        return self.draft.result(self.sums)


def fit(
    draft: Draft,
    tracks: Sequence[Track],
    target: int | None,
    move: MotionModel,
    key_frames: Sequence[KeyFrame] = (),
) -> Fit:
    """`target` is the index of the track that is the anchor, or None if the frames' mean is."""
    tuning = draft.estimate.tuning
    for number in range(tuning.passes):
        tracks, sums = _compared(draft.estimate, tracks, target, move, draft.is_mean)
        before, draft = draft.estimate, draft.improved(sums, tuning.rounds)
        if key_frames and number == max(tuning.passes - 2, 0):
            # Key frames are judged once, against an estimate that owes them nothing. They know more than the bounds.
            terms = key_frame_terms(key_frames, draft.estimate, sums.samples)
            draft = replace(draft, key_frames=terms, bounds=[None] * len(terms), compared=before)
            draft = replace(draft.improved(sums, 1), compared=None)
    return Fit(replace(draft, compared=before), sums, tracks)


def _compared(
    estimate: Estimate, tracks: Sequence[Track], target: int | None, move: MotionModel, is_mean: bool
) -> tuple[list[Track], Sums]:
    """Move and weigh each frame against the estimate, and sum its samples."""
    found, samples = [], estimate.empty_sums()
    sampling, mean = np.zeros((), np.float32), np.zeros((), np.float32)
    for number, track in enumerate(tracks):
        if number != target:
            seen = estimate.predict(track.motion)
            levelled = track if track.values else track.levelled(estimate, seen)
            moved = move(levelled, estimate, seen)
            seen = seen if moved is levelled else estimate.predict(moved.motion)
            track = moved.weighed(estimate, seen)
            mean = mean + mean_terms(track, seen) if is_mean else mean
        for canvas, *parts in zip(estimate.canvases, samples, track.samples, track.precisions(), strict=True):
            canvas.add(parts[0], parts[1], track.motion, parts[2])
        sampling = sampling + sampling_terms(track)
        found.append(track)
    return found, Sums(samples, sampling, mean)


def start(estimate: Estimate, frame: Array, target: Track | None, is_still: bool) -> Draft:
    """`frame` is the target's with its holes filled, or the mean if there is no `target`."""
    if target is None:
        return Draft(estimate, Anchor(frame, np.zeros_like(frame)), (), True, is_still)
    variance = np.stack(target.variances)
    anchor = Anchor(target.frame, variance + np.float32(estimate.tuning.target_error_variance))
    return Draft(estimate, anchor, Anchor(frame, variance).bounds(estimate), False, is_still)


def fit_window(window: Window, tuning: Tuning) -> Fit:
    frame, tracks = starting_frame(window, tuning.blur_share), tracks_of(window)
    estimate = Estimate.interpolating(window.setup, tuning, frame)
    target = window.target if window.is_anchored else None
    if target is not None:
        tracks[target] = tracks[target].as_target(estimate)
    draft = start(estimate, frame, None if target is None else tracks[target], window.is_still)
    return fit(draft, tracks, target, motion_model(window), window.stills)


def motion_model(window: Window) -> MotionModel:
    return given_motion if window.motion_is_given else simplest_motion if window.is_still else dense_motion


def accumulate(draft: Draft, window: Window) -> Sums:
    """A further batch of a long still. Its target is already counted."""
    others = [track for number, track in enumerate(tracks_of(window)) if number != window.target]
    return _compared(draft.compared or draft.estimate, others, None, motion_model(window), draft.is_mean)[1]


def finalize(draft: Draft, sums: Sums) -> Array:
    return draft.improved(sums, 2 * draft.estimate.tuning.rounds).result(sums)


def _pooled(estimate: Estimate, samples: Array) -> Anchor:
    """The frame that the samples' weighted mean residual implies."""
    frames, variances, scale = [], [], estimate.setup.scale
    for canvas, blurred, own in zip(estimate.canvases, estimate.blurred, map(slots_first, samples), strict=True):
        residual, weight = (
            canvas.predict(smooth(part, scale / 3))[0]
            for part in (own[RIGHT_SIDE] - stencil.product(own[:RIGHT_SIDE], blurred), own[WEIGHT])
        )
        weight = np.where(weight > 1e-9, weight, np.float32(np.nan))
        frames.append(canvas.predict(blurred)[0] + residual / weight)
        variances.append(1 / (weight * scale**2))
    return Anchor(np.stack(frames), np.stack(variances))
