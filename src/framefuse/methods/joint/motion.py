"""The motion models. Each gives a track whose motion suits the estimate better, from what that predicts."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...imaging.filters.smoothing import smooth_known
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
_CHANCE_AFFINE = 18.5  # The chi-squared of four parameters that chance passes once in a thousand times.
_LEEWAY = 1.0  # How many pixels a frame may move without proof that it matches.
_CHANGE_WIDTH = 2  # Differences wider than this are change, and do not place a frame.
_AREA = 4  # The sigma of the areas in which dense motion is judged.
# It replaces global motion as it divides the error by these, and as it leaves these shares of the detail unexplained.
_BETTER, _UNEXPLAINED = (1.3, 1.7), (0.4, 0.2)
_LEAST_ERROR = 0.2  # In variances of the noise.


def motion_model(window: Window) -> MotionModel:
    return given_motion if window.motion_is_given else simplest_motion if window.is_still else dense_motion


def given_motion(track: Track, estimate: Estimate, seen: Sequence[Array]) -> Track:
    return track


def dense_motion(track: Track, estimate: Estimate, seen: Sequence[Array]) -> Track:
    """One Gauss-Newton step of variational optical flow."""
    guide, tuning, is_first = estimate.setup.guide, estimate.tuning, not track.peak_errors
    # Aliasing is strongest in the finest detail, and would be taken for motion.
    parts = np.concatenate([guide(track.values)[None], guide(seen)])
    gaps = 0 * (parts[0] + parts[1])
    softened = np.stack([smooth_known(part + gaps, _SOFTENING[not is_first]) for part in parts]) + gaps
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
    guide = estimate.setup.guide
    image, variance = guide(track.values), guide.variance(track.variances)

    def predict(motion: Array) -> Array:
        return guide(estimate.predict(motion))

    start = track.motion_state[0] if track.motion_state else matrix_of(track.motion)
    # A field or a cell that has changed its own contrast would draw the frame towards itself.
    theirs, ours = (each - smooth_known(each, _CHANGE_WIDTH) for each in (image, guide(seen)[0] + 0 * image))
    gain = smooth_known(theirs * ours + variance, _AREA) / (
        smooth_known(ours * ours + variance, _AREA) + 1e-9
    )
    weights = (guide.variance(track.weights) if track.weights else 1) * gain.clip(0, 1) ** 2 / variance
    fit = fit_motion(
        image - (gain - 1) * ours,
        predict,
        Fit(start),
        "affine",
        steps=3,
        tolerance=0.005,
        weights=weights,
        slow=_CHANGE_WIDTH,
    )
    matrix = fit.simplest(image.shape, _CHANCE_AFFINE)
    whole, before = displacement(matrix, image.shape), displacement(start, image.shape)
    if np.abs(whole - before).max() > _LEEWAY and agreement(image, predict(whole)[0])[1] <= SURE:
        matrix, whole = start, before  # On a frame that has changed much, the fit wanders off.
    as_whole = predict(whole)[0]

    if track.motion_state:
        dense = track.motion_state[1]
    else:
        dense = compose_flows(search_motion(image, as_whole, finest=1), whole)
    dense = dense_motion(replace(track, motion=dense), estimate, estimate.predict(dense)).motion
    whole_error, dense_error, detail = (
        smooth_known((image - other) ** 2 / variance, _AREA) + _LEAST_ERROR
        for other in (as_whole, predict(dense)[0], smooth_known(image, _AREA))
    )
    # Dense motion can make any changed ground a little more alike. True motion explains most of the detail.
    share = _ramp(whole_error / dense_error, *_BETTER)
    share *= _ramp((dense_error - 1 - _LEAST_ERROR) / (detail + 1), *_UNEXPLAINED)
    return replace(track, motion=whole + share * (dense - whole), motion_state=(matrix, dense))


def _ramp(values: Array, zero_at: float, one_at: float) -> Array:
    return ((values - zero_at) / (one_at - zero_at)).clip(0, 1)
