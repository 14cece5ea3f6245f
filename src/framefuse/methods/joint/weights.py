"""Each sample's weight, from how well its neighbourhood agrees with the estimate."""

import numpy as np

from ...imaging.filters.separable import mean_of_known, smoothed
from ...imaging.filters.slow_mean import smooth_slowly
from ...imaging.filters.smoothing import gaussian_taps, smooth_known
from ...imaging.jit.compiled import kernel
from ...stack.types import Array
from .tuning import Tuning

_CHANGE_WIDTH = 1.0  # Aliasing hardly reaches a residual that is smoothed by this sigma.
_CHANGE_NOISE = 1 / (4 * np.pi * _CHANGE_WIDTH**2)  # The share of the noise that does.
_CHANGE_ALIASING = 0.001  # And the share of the squared gradient.
_ALIASING = 0.045  # The share of the squared gradient that aliasing may put in the whole residual.
_HOPELESS = 10  # An outlier by this much gets no weight at all, so cuts and occlusions leave no ghost.
_FLOW_TREND, _ROUGHNESS_WIDTH = 2.5, 1.5
# The borders of two bands, and the area that they are judged in.
_BANDS, _SHARPNESS_WIDTH = (0.5, 1.3, 4.0), 16
_LEAST_UNLIKE = 0.01


def weigh(
    values: Array,
    seen: Array,
    variance: Array,
    peak_error: Array | None,
    roughness: Array,
    distance: float,
    tuning: Tuning,
) -> tuple[Array, Array, Array, Array]:
    """For one channel of one frame: the samples, weights, peak errors and outlyingness of a `Track`."""
    constants = [
        tuning.first_error_share if peak_error is None else tuning.error_share,
        tuning.change_threshold,
        tuning.model_error_variance,
        tuning.flow_variance,
        tuning.roughness_share,
        tuning.outlier_threshold,
        float(tuning.remembers),
        distance**tuning.distance_power,
    ]
    misfit = _misfit(values, seen, gaussian_taps(_CHANGE_WIDTH), gaussian_taps(tuning.error_width))
    earlier = misfit[0] if peak_error is None else peak_error
    return _weigh(values, *misfit, earlier, variance, roughness, np.array(constants, np.float32))


def flow_roughness(motion: Array) -> Array:
    """Motion that is not smooth errs by about its own roughness."""
    return _roughness(
        np.ascontiguousarray(motion), gaussian_taps(_FLOW_TREND), gaussian_taps(_ROUGHNESS_WIDTH)
    )


def sharp_share(frame: Array, seen: Array, blur_share: float) -> Array:
    """1 where a frame is as sharp as `seen`, and near 0 where it shows the same with far less fine detail."""
    gaps = 0 * (frame + seen)
    theirs, ours = (
        np.diff([smooth_known(each + gaps, width) for width in _BANDS], axis=0) + gaps
        for each in (frame, seen)
    )
    their_fine, their_coarse, our_fine, our_coarse, both = (
        smooth_slowly(each, _SHARPNESS_WIDTH) + np.float32(1e-4)
        for each in (*theirs**2, *ours**2, theirs[1] * ours[1])
    )
    lacking = (1 - np.sqrt(their_fine / our_fine * np.maximum(our_coarse / their_coarse, 1))).clip(0)
    # A change in the scene also shifts the balance of fine and coarse, but shows in the coarse band.
    unlike = (1 - both**2 / (their_coarse * our_coarse)).clip(0) + np.float32(_LEAST_UNLIKE)
    return np.asarray(1 / (1 + (np.float32(blur_share) * lacking**2 / unlike) ** 2))


@kernel
def _misfit(frame: Array, seen: Array, change_taps: Array, taps: Array) -> tuple[Array, Array, Array, Array]:
    """Local means of the squares of the residual, the gradient and the smoothed residual; and that residual."""
    rows, cols = frame.shape
    residual, squares = np.empty((rows, cols), np.float32), np.empty((3, rows, cols), np.float32)
    for y in range(rows):
        for x in range(cols):
            residual[y, x] = frame[y, x] - seen[0, y, x]
    change = mean_of_known(residual, change_taps)
    for y in range(rows):
        for x in range(cols):
            error = residual[y, x]
            gap = error - error  # NaN where the residual is missing, and else 0.
            squares[0, y, x] = error * error
            squares[1, y, x] = seen[1, y, x] * seen[1, y, x] + seen[2, y, x] * seen[2, y, x] + gap
            squares[2, y, x] = change[y, x] * change[y, x] + gap
    return (
        mean_of_known(squares[0], taps),
        mean_of_known(squares[1], taps),
        mean_of_known(squares[2], taps),
        change,
    )


@kernel
def _weigh(
    values: Array,
    error: Array,
    gradient: Array,
    change_error: Array,
    change: Array,
    earlier_error: Array,
    variance: Array,
    roughness: Array,
    constants: Array,
) -> tuple[Array, Array, Array, Array]:
    error_share, change_threshold, model_error, flow_variance = constants[:4]
    roughness_share, outlier_threshold, memory, ageing = constants[4:]
    samples, weights = np.empty_like(error), np.empty_like(error)
    peak, odds = np.empty_like(error), np.empty_like(error)
    zero, one = np.float32(0), np.float32(1)
    for y in range(error.shape[0]):
        for x in range(error.shape[1]):
            peak[y, x] = max(error[y, x], memory * earlier_error[y, x])
        for x in range(error.shape[1]):
            explicable = variance[y, x] + model_error + np.float32(_ALIASING) * gradient[y, x]
            odds[y, x] = peak[y, x] / (outlier_threshold * explicable)
        for x in range(error.shape[1]):
            noise, odd = variance[y, x], odds[y, x]
            extra = model_error + (flow_variance + roughness_share * roughness[y, x]) * gradient[y, x]
            extra += error_share * max(error[y, x] - noise, zero)
            weights[y, x] = (
                noise / ((noise + ageing * extra) * (one + odd * odd)) if odd < _HOPELESS else zero
            )
        for x in range(error.shape[1]):
            # Left in, a change in the scene would be taken for aliased detail and amplified.
            chance = change_threshold * np.float32(_CHANGE_NOISE) * variance[y, x]
            chance += np.float32(_CHANGE_ALIASING) * gradient[y, x]
            samples[y, x] = values[y, x] - change[y, x] * change_error[y, x] / (change_error[y, x] + chance)
    return samples, weights, peak, odds


@kernel
def _roughness(motion: Array, wide: Array, narrow: Array) -> Array:
    squares = np.zeros((motion.shape[1], motion.shape[2]), np.float32)
    for axis in range(2):
        trend = smoothed(motion[axis], wide)
        for y in range(squares.shape[0]):
            for x in range(squares.shape[1]):
                squares[y, x] += (motion[axis, y, x] - trend[y, x]) ** 2
    return smoothed(squares, narrow)
