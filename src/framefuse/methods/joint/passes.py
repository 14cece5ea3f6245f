"""The joint method's passes over a window."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...imaging.filters.slow_mean import smooth_slowly
from ...imaging.filters.smoothing import median_known
from ...imaging.operators.consistency import NARROW, WIDE
from ...imaging.warps.warping import onto_target
from ...stack.types import Array
from ..base import Window
from .estimate import Estimate
from .mean_frame import Consensus, MeanFrame, share_of
from .series_track import SeriesTrack, hold_aligned
from .stills import ties_to_stills
from .strength import held_out_maps, unexplained_maps
from .track import Track
from .tuning import Tuning
from .weights import Misfit


@dataclass(frozen=True, eq=False)
class Sums:
    """All that is kept of some frames, in a size that does not depend on their number."""

    samples: Array  # The normal equations.
    mean_frame: Array  # Empty if there is a target frame.

    def __add__(self, other: "Sums | int") -> "Sums":
        if isinstance(other, int):  # The 0 that `sum` starts from.
            return self
        return Sums(self.samples + other.samples, self.mean_frame + other.mean_frame)

    __radd__ = __add__


@dataclass(frozen=True, eq=False)
class Fit:
    """An estimate, and what it must agree with: the target frame, or else what is usual among the frames."""

    estimate: Estimate
    target: Track | None
    consensus: Consensus | None
    is_still: bool

    def solved(self, sums: Sums, stages: Sequence[float]) -> "Fit":
        estimate, samples = self.estimate, sums.samples
        if self.consensus is not None:
            mean, samples = MeanFrame(sums.mean_frame), samples.copy()
            mean.add_to(estimate, samples)
            estimate = estimate if estimate.quadratic_terms else estimate.bounded(mean.frame, mean.variance)
        return replace(self, estimate=estimate.solved(samples, stages))

    def result(self, sums: Sums) -> Array:
        estimate, setup = self.estimate, self.estimate.setup
        if self.consensus is not None:
            mean = MeanFrame(sums.mean_frame)
            image = estimate.agreeing_with(mean.frame, mean.variance, NARROW).result(sums.samples)
            return mean.at_mean_brightness(image, setup.scale, setup.offset)
        if self.is_still:
            # All frames together measure faint things far better than the target alone.
            estimate = estimate.agreeing_with(*estimate.pooled(sums.samples), NARROW)
        return replace(self, estimate=estimate).held_to_target().result(sums.samples)

    def held_to_target(self) -> Estimate:
        estimate, target = self.estimate, self.target
        if target is None:
            return estimate
        variances = [own + np.float32(estimate.tuning.target_error_variance) for own in target.variances]
        return estimate.agreeing_with(
            target.frame, variances, WIDE if self.is_still else NARROW, not self.is_still
        )


def fit(
    window: Window,
    tuning: Tuning,
    *,
    start: Array | None = None,
    tracks: Sequence[Track] = (),
    is_bounded: bool = True,
) -> tuple[Fit, Sums]:
    """The fit, and the sums of the samples that it was last made from."""
    start = starting_frame(window) if start is None else start
    tracks = tracks or tracks_of(window)
    target = tracks[window.target] if window.is_anchored else None
    others = [track for track in tracks if track is not target]
    first = Estimate.interpolating(window.setup, tuning, start)
    state = Fit(first, target, None, window.is_still)
    stages = np.linspace(1, 0, tuning.passes * tuning.rounds)[::-1].reshape(tuning.passes, -1).tolist()
    held_out = np.ones_like(start)
    for number, own_stages in enumerate(stages):
        state, sums = _summed(state, window, others, is_first=number == 0)
        estimate = state.estimate
        if target is not None:
            target.add_as_target(estimate, sums.samples)
            if number == 0 and is_bounded:
                estimate = estimate.bounded(start, target.variances)
        if number == 1 and tuning.held_out_power:
            held_out = held_out_maps(first, tracks, window.place[1:])
        if number:
            unexplained = unexplained_maps(others, tuning) if tuning.unexplained_power and others else 1
            estimate = replace(estimate, regularization_maps=list(held_out * unexplained))
        state = replace(state, estimate=estimate).solved(sums, own_stages)
        if window.stills and number == max(tuning.passes - 2, 0):
            # Key frames are judged once, against an estimate that owes them nothing. They know more than the bounds.
            quadratic_terms = ties_to_stills(window.stills, state.estimate, sums.samples)
            state = replace(
                state, estimate=replace(state.estimate, quadratic_terms=quadratic_terms, bounds=())
            )
            state = state.solved(sums, own_stages[-1:])
    return state, sums


def accumulate(state: Fit, window: Window) -> Sums:
    others = [track for number, track in enumerate(tracks_of(window)) if number != window.target]
    return _summed(state, window, others, is_first=False, is_batch=True)[1]


def finalize(state: Fit, sums: Sums) -> Array:
    return state.solved(sums, [1.0] * 2 * state.estimate.tuning.rounds).result(sums)


def tracks_of(window: Window) -> list[Track]:
    if not window.is_still:
        parts = zip(window.frames, window.motion, window.times, strict=True)
        return [Track(frame, motion, max(abs(time), 1)) for frame, motion, time in parts]
    # A repeated frame brings nothing new, so its copies share one frame's weight.
    marks = [zlib.crc32(np.ascontiguousarray(frame).data) for frame in window.frames]
    series = [
        SeriesTrack(frame, motion, marks.count(mark), len(marks))
        for frame, motion, mark in zip(window.frames, window.motion, marks, strict=True)
    ]
    hold_aligned(series, window.target)
    return [*series]


def _summed(
    state: Fit, window: Window, tracks: Sequence[Track], *, is_first: bool, is_batch: bool = False
) -> tuple[Fit, Sums]:
    """Move and weigh each frame against the estimate, and sum its samples."""
    estimate, samples = state.estimate, state.estimate.empty_sums()
    if window.is_anchored or not window.is_still:
        # One frame at a time, so that little is held.
        for track in tracks:
            misfits = _compare(estimate, window, track, is_first)
            track.weigh(estimate, misfits, is_first)
            track.add_to(estimate, samples)
        return state, Sums(samples, np.zeros(0))
    series = [track for track in tracks if isinstance(track, SeriesTrack)]
    all_misfits = [_compare(estimate, window, track, is_first) for track in series]
    consensus = state.consensus if is_batch and state.consensus else Consensus.of(series, all_misfits)
    view, shares = np.stack([seen[0] for seen in estimate.predict()]), np.zeros((), np.float32)
    for track, misfits in zip(series, all_misfits, strict=True):
        track.expect(consensus.error)
        track.acceptance = consensus.acceptance(track)
        track.weigh(estimate, misfits, is_first)
        track.add_to(estimate, samples)
        shares = shares + share_of(track, misfits, estimate, view)
    return replace(state, consensus=consensus), Sums(samples, shares)


def _compare(estimate: Estimate, window: Window, track: Track, is_first: bool) -> list[Misfit]:
    seen = estimate.predict(track.motion)
    if is_first or window.is_still:
        track.level(estimate, seen)
        track.expect_noise(estimate, seen)
    if not window.motion_is_given:
        track.move(estimate, seen, is_first)
    return track.compare(estimate)


def starting_frame(window: Window) -> Array:
    """The target, with the median of the other frames where it is missing or is not to be favoured."""
    target = window.frames[window.target]
    if window.is_anchored and not np.isnan(target).any():
        return target
    moved = [onto_target(frame, motion) for frame, motion in zip(window.frames, window.motion, strict=True)]
    typical = median_known(np.stack(moved))
    if not window.is_anchored:
        # Frames that cover different parts at different brightness would leave steps in the median.
        return median_known(np.stack([frame - _slowly(frame - typical) for frame in moved]))
    return np.where(np.isnan(target), typical + _slowly(target - typical), target)


def _slowly(frame: Array) -> Array:
    return np.stack([smooth_slowly(plane, 12) for plane in frame])
