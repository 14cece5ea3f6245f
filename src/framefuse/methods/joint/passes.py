"""The joint method's passes over a window."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...stack.types import Array
from ..base import Window
from .estimate import Estimate
from .key_frames import key_frame_terms
from .mean_frame import Consensus, share_of
from .series_track import SeriesTrack
from .start import starting_frame, tracks_of
from .state import Fit, Sums
from .strength import held_out_maps, unexplained_maps
from .track import Track
from .tuning import Tuning
from .weights import Misfit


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
            quadratic_terms = key_frame_terms(window.stills, state.estimate, sums.samples)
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
