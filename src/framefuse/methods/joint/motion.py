"""The motion models. Each gives a track whose motion suits the estimate better, from what that predicts."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...imaging.filters.separable import mean_of_known
from ...imaging.filters.smoothing import gaussian_taps, smooth_known
from ...imaging.jit.compiled import kernel
from ...imaging.motion.relax import relax
from ...imaging.motion.search import search_motion
from ...imaging.registration.aligner import SURE, agreement
from ...imaging.registration.alignment import Fit, displacement, fit_motion, matrix_of
from ...imaging.warps.flows import compose_flows
from ...stack.types import Array
from ..base import Window
from .estimate import Estimate
from .track import Track

MotionModel = Callable[[Track, Estimate, Sequence[Array]], Track]

_SOFTENING = 0.9, 0.45  # Against an interpolated frame at first, and later against the estimate.
# Chance gives four parameters a chi-squared of up to 20, and aliasing, which neighbours share, thrice that.
_CHANCE_AFFINE = 60
_LEEWAY = 1.0  # How many pixels a frame may move without proof that it matches.
_SETTLED = 0.01  # A frame that a later pass moves by fewer pixels than this is not moved again.
_DETAIL = 2  # Differences wider than this sigma are change, and do not place a frame.
_AREA = 4  # The sigma of the areas in which contrast and errors are judged.
# Dense motion takes over as it divides an area's error by these, and removes these shares of the whole frame's.
_BETTER, _EXPLAINED = (1.3, 1.7), (0.25, 0.4)
_HOPELESS = 0.08  # If it removes less at first, it is not tried again.


def motion_model(window: Window) -> MotionModel:
    return given_motion if window.motion_is_given else simplest_motion if window.is_still else dense_motion


def given_motion(track: Track, estimate: Estimate, seen: Sequence[Array]) -> Track:
    return track


def dense_motion(track: Track, estimate: Estimate, seen: Sequence[Array]) -> Track:
    """One Gauss-Newton step of variational optical flow."""
    guide, tuning, is_first = estimate.setup.guide, estimate.tuning, not track.peak_errors
    # Aliasing is strongest in the finest detail, and would be taken for motion.
    softened = _softened(guide(track.values), guide(seen), gaussian_taps(_SOFTENING[not is_first]))
    motion = relax(
        track.motion,
        softened[0],
        softened[1:],
        guide.variance(track.variances),
        tuning.first_aliasing if is_first else tuning.aliasing,
        tuning.flow_regularization,
        tuning.flow_huber_delta,
        tuning.sweeps,
        1.0 if is_first else 1 + tuning.overshoot,
    )
    return replace(track, motion=motion)


def simplest_motion(track: Track, estimate: Estimate, seen: Sequence[Array]) -> Track:
    """A translation; or an affine transform if that is significant; or dense motion where that is far better."""
    if track.is_placed:
        return track
    guide = estimate.setup.guide
    image, variance = guide(track.values), guide.variance(track.variances)

    def predict(motion: Array) -> Array:
        return guide(estimate.predict(motion))

    start, dense = track.motion_state or (matrix_of(track.motion), None)
    gain, detail, _ = _local_contrast(image, guide(seen)[0], variance)
    weights = (guide.variance(track.weights) if track.weights else 1) * gain.clip(0, 1) ** 2 / variance
    steady = image - (gain - 1) * detail
    fit = fit_motion(
        steady, predict, Fit(start), "affine", steps=3, tolerance=0.005, weights=weights, slow=_DETAIL
    )
    matrix = fit.simplest(image.shape, _CHANCE_AFFINE)
    whole, before = displacement(matrix, image.shape), displacement(start, image.shape)
    if np.abs(whole - before).max() > _LEEWAY and agreement(image, predict(whole)[0])[1] <= SURE:
        matrix, whole = start, before  # On a frame that has changed much, the fit wanders off.
    if track.motion_state and dense is None:
        is_placed = bool(np.abs(whole - before).max() < _SETTLED)
        return replace(track, motion=whole, motion_state=(matrix, None), is_placed=is_placed)

    as_whole = predict(whole)[0]
    dense = compose_flows(search_motion(image, as_whole, finest=1), whole) if dense is None else dense
    dense = dense_motion(replace(track, motion=dense), estimate, estimate.predict(dense)).motion
    whole_error, dense_error = (
        _local_contrast(image, own, variance)[2] for own in (as_whole, predict(dense)[0])
    )
    # Dense motion can make any changed ground a little more alike. True motion explains most of the difference.
    explained = np.sum(whole_error - dense_error) / (np.sum(np.maximum(whole_error, dense_error) - 1) + 1e-9)
    share = _ramp(whole_error / dense_error, *_BETTER) * _ramp(explained, *_EXPLAINED)
    # The first estimate is too rough to show slight motion, so the question is mostly asked twice.
    is_settled = not share.any() and (bool(track.motion_state) or explained < _HOPELESS)
    return replace(
        track, motion=whole + share * (dense - whole), motion_state=(matrix, None if is_settled else dense)
    )


@kernel
def _softened(frame: Array, seen: Array, taps: Array) -> Array:
    """The frame, and the three planes of its prediction, each smoothed over the pixels that both have."""
    rows, cols = frame.shape
    out = np.empty((4, rows, cols), np.float32)
    for part in range(4):
        source = seen[part - 1] if part else frame
        for y in range(rows):
            for x in range(cols):
                both = frame[y, x] + seen[0, y, x]
                out[part, y, x] = source[y, x] + (both - both)
        mean = mean_of_known(out[part], taps)
        for y in range(rows):
            for x in range(cols):
                out[part, y, x] = mean[y, x] + (out[part, y, x] - out[part, y, x])
    return out


def _local_contrast(image: Array, seen: Array, variance: Array) -> tuple[Array, Array, Array]:
    """The frame's contrast over the prediction's, that prediction's detail, and the error left, from 1 for noise.

    A field or a cell that changes its own contrast would otherwise draw the frame towards itself.
    """
    gaps = 0 * (image + seen)
    theirs, ours = (each + gaps - smooth_known(each + gaps, _DETAIL) for each in (image, seen))
    their_power, both, our_power = (
        smooth_known(each / variance, _AREA) for each in (theirs * theirs, theirs * ours, ours * ours)
    )
    gain = (both + 1) / (our_power + 1)
    return gain, ours, np.maximum(their_power - 2 * gain * both + gain * gain * our_power, 1)


def _ramp(values: Array, zero_at: float, one_at: float) -> Array:
    return np.clip((values - zero_at) / (one_at - zero_at), 0, 1)
