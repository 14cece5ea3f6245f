"""The joint method's passes over a window."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...imaging.filters import median_known, smooth_known
from ...imaging.slow_mean import smooth_slowly
from ...imaging.warping import onto_target
from ...stack.types import Array
from ..base import Window
from .estimate import Estimate
from .reliability import Misfit, caution
from .series_track import SeriesTrack
from .stills import ties_to_stills
from .track import Track
from .tuning import Tuning


def fit(
    window: Window, tuning: Tuning, *, start: Array | None = None, tracks: Sequence[Track] = ()
) -> tuple[Estimate, Array]:
    """The estimate, and the sums of the samples that it was last fitted to."""
    start = starting_frame(window) if start is None else start
    estimate = Estimate.interpolating(window.setup, tuning, start)
    tracks = tracks or tracks_of(window)
    anchor = tracks[window.target] if window.is_anchored else None
    others = [track for track in tracks if track is not anchor]
    stages = np.linspace(1, 0, tuning.passes * tuning.rounds)[::-1].reshape(tuning.passes, -1)
    for number, own_stages in enumerate(stages):
        sums = estimate.empty_sums()
        # One frame at a time where that will do, so that little is held.
        misfits: Iterable[list[Misfit]] = map(partial(_compare, estimate, window, number == 0), others)
        if anchor is not None:
            anchor.expect_noise(estimate, [seen[0] for seen in estimate.predict(anchor.motion)])
            noise = window.setup.guide.variance(anchor.variances)
            anchor.trust = noise / (noise + np.float32(tuning.anchor_unrest))
            anchor.add_to(estimate, sums, list(anchor.frame))
        elif window.is_still:
            misfits = list(misfits)
            estimate = replace(estimate, usual_error=_usual_error(tracks))
        for track, own in zip(others, misfits, strict=True):
            track.add_to(estimate, sums, track.judge(estimate, own, is_first=number == 0))
        if number and tuning.unexplained_power and others:
            mean = np.zeros_like(tracks[0].motion)
            for track in others:
                track.add_disagreement(mean, 1 / len(others))
            estimate = replace(estimate, caution=caution(mean, tuning))
        estimate = estimate.solved(sums, own_stages.tolist())
        if window.stills and number == max(tuning.passes - 2, 0):
            # Stills are judged once, against an estimate that owes them nothing.
            estimate = replace(estimate, ties=ties_to_stills(window.stills, estimate, sums))
            estimate = estimate.solved(sums, own_stages[-1:].tolist())
    if window.is_still and anchor is None:
        estimate = replace(estimate, lift=_removed_brightness(tracks))
    return estimate, sums


def tally(estimate: Estimate, window: Window) -> Array:
    sums = estimate.empty_sums()
    for number, track in enumerate(tracks_of(window)):
        if number != window.target:
            misfits = _compare(estimate, window, False, track)
            track.add_to(estimate, sums, track.judge(estimate, misfits, is_first=False))
    return sums


def conclude(estimate: Estimate, sums: Array) -> Array:
    return estimate.solved(sums, [1.0] * 2 * estimate.tuning.rounds).result(sums)


def tracks_of(window: Window) -> list[Track]:
    if not window.is_still:
        parts = zip(window.frames, window.motion, window.times, strict=True)
        return [Track(frame, motion, max(abs(time), 1)) for frame, motion, time in parts]
    # A repeated frame brings nothing new, so its copies share one frame's weight.
    marks = [zlib.crc32(np.ascontiguousarray(frame).data) for frame in window.frames]
    return [
        SeriesTrack(frame, motion, marks.count(mark))
        for frame, motion, mark in zip(window.frames, window.motion, marks, strict=True)
    ]


def _compare(estimate: Estimate, window: Window, is_first: bool, track: Track) -> list[Misfit]:
    seen = estimate.predict(track.motion)
    if is_first or window.is_still:
        track.level(estimate, seen)
        track.expect_noise(estimate, [own[0] for own in seen])
    if not window.motion_is_given:
        track.move(estimate, seen, is_first)
    return track.compare(estimate)


def _usual_error(tracks: Sequence[Track]) -> Array:
    """Where the scene changes all the time and no frame is favoured, none is an outlier for differing."""
    median = median_known(np.stack([track.excess_error() for track in tracks]))
    return np.stack([smooth_known(plane, 1.5) for plane in median]).clip(0)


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


def _removed_brightness(tracks: Sequence[Track]) -> Array:
    """What levelling took from the frames on average, which must go back in to conserve the mean."""
    removed = np.stack([onto_target(track.frame - track.levelled, track.motion) for track in tracks])
    shares = np.array([min(float(np.mean(track.trust)) * 20, 1) for track in tracks], np.float32)
    weights = ~np.isnan(removed) * shares[:, None, None, None]
    total = weights.sum(axis=0)
    return _slowly(
        (np.nan_to_num(removed) * weights).sum(axis=0) / np.where(total > 0, total, np.float32(np.nan))
    )


def _slowly(frame: Array) -> Array:
    return np.stack([smooth_slowly(plane, 12) for plane in frame])
