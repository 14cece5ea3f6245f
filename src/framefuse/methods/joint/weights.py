"""Each sample's weight, from how well its neighbourhood agrees with the estimate."""

from dataclasses import dataclass

import numpy as np

from ...imaging.filters.separable import mean_of_known, smoothed
from ...imaging.filters.smoothing import gaussian_taps
from ...imaging.jit.compiled import kernel
from ...stack.types import Array
from .tuning import Tuning

_CHANGE_WIDTH = 1.0  # Aliasing hardly reaches a residual that is smoothed by this sigma.
_CHANGE_NOISE = 1 / (4 * np.pi * _CHANGE_WIDTH**2)  # The share of the noise that does.
_CHANGE_ALIASING = 0.001  # And the share of the squared gradient.
_ALIASING = 0.045  # The share of the squared gradient that aliasing may put in the whole residual.


@dataclass(frozen=True, eq=False)
class Misfit:
    """Local means of squares, for one channel of one frame."""

    error: Array  # Of the residual.
    gradient: Array  # Of the estimate's gradient.
    change_error: Array  # Of `change`.
    change: Array  # The smoothed residual. Beyond noise, it is a change in the scene.
    residual: Array

    @classmethod
    def measure(cls, frame: Array, seen: Array, tuning: Tuning) -> "Misfit":
        return cls(*_measure(frame, seen, gaussian_taps(_CHANGE_WIDTH), gaussian_taps(tuning.error_width)))

    def without_change(self, frame: Array, variance: Array, tuning: Tuning) -> Array:
        """Less what the scene has changed by. Left in, that would be taken for aliased detail and amplified."""
        shares = np.float32(tuning.change_threshold * _CHANGE_NOISE), np.float32(_CHANGE_ALIASING)
        return _without_change(frame, self.change, self.change_error, self.gradient, variance, *shares)

    def outlyingness(self, error: Array, variance: Array, tuning: Tuning) -> Array:
        """Above 1 where neither `variance` nor aliasing explains the squared residual `error`."""
        return _outlyingness(error, self.gradient, variance, np.float32(tuning.outlier_threshold))


def relative_weights(
    now: Misfit,
    first_error: Array,
    variance: Array,
    roughness: Array,
    outlyingness: Array,
    distance: float,
    tuning: Tuning,
    is_first: bool,
) -> Array:
    """From 0 to 1: the share of a sample's whole variance that is mere noise.

    The rest is what the residuals show beyond noise, what no model fits, and what a slightly wrong motion does
    on a gradient. An outlier gets no weight at all, so cuts and occlusions leave no ghost.
    """
    shares = (tuning.first_error_share, 0.0) if is_first else (tuning.error_share, tuning.remembered_share)
    constants = [
        *shares,
        tuning.change_share,
        tuning.model_error_variance,
        tuning.flow_variance,
        tuning.roughness_share,
        distance**tuning.distance_power,
    ]
    parts = now.error, first_error, now.change_error, now.gradient, variance, roughness, outlyingness
    return _relative_weights(*parts, np.array(constants, np.float32))


@kernel
def add_disagreement(
    total: Array, now: Array, first: Array, variance: Array, weights: Array, share: float
) -> None:
    """`total` (2, y, x) is the squared residual now and at first, in units of the variance allowed for it."""
    for y in range(now.shape[0]):
        for x in range(now.shape[1]):
            weight = np.float32(share) * weights[y, x] / variance[y, x]
            total[0, y, x] += weight * now[y, x]
            total[1, y, x] += weight * first[y, x]


def flow_roughness(motion: Array) -> Array:
    return _roughness(np.ascontiguousarray(motion), gaussian_taps(2.5), gaussian_taps(1.5))


@kernel
def _measure(
    frame: Array, seen: Array, change_taps: Array, error_taps: Array
) -> tuple[Array, Array, Array, Array, Array]:
    rows, cols = frame.shape
    residual, squares = np.empty((rows, cols), np.float32), np.empty((4, rows, cols), np.float32)
    for y in range(rows):
        for x in range(cols):
            residual[y, x] = frame[y, x] - seen[0, y, x]
    change = mean_of_known(residual, change_taps)
    zero, one, missing = np.float32(0), np.float32(1), 0
    for y in range(rows):
        for x in range(cols):
            known = residual[y, x] == residual[y, x]
            squares[0, y, x] = residual[y, x] * residual[y, x] if known else zero
            squares[1, y, x] = (
                seen[1, y, x] * seen[1, y, x] + seen[2, y, x] * seen[2, y, x] if known else zero
            )
            squares[2, y, x] = change[y, x] * change[y, x] if known else zero
            squares[3, y, x] = one if known else zero
            missing += not known
    means = (
        smoothed(squares[0], error_taps),
        smoothed(squares[1], error_taps),
        smoothed(squares[2], error_taps),
    )
    if missing:
        share = smoothed(squares[3], error_taps)
        for mean in means:
            for y in range(rows):
                for x in range(cols):
                    mean[y, x] /= share[y, x] + np.float32(1e-12)
    return means[0], means[1], means[2], change, residual


@kernel
def _without_change(
    frame: Array,
    change: Array,
    error: Array,
    gradient: Array,
    variance: Array,
    per_noise: np.float32,
    per_gradient: np.float32,
) -> Array:
    out = np.empty_like(change)
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            expected = per_noise * variance[y, x] + per_gradient * gradient[y, x]
            out[y, x] = frame[y, x] - change[y, x] * error[y, x] / (error[y, x] + expected)
    return out


@kernel
def _roughness(motion: Array, wide: Array, narrow: Array) -> Array:
    squares = np.zeros((motion.shape[1], motion.shape[2]), np.float32)
    for axis in range(2):
        trend = smoothed(motion[axis], wide)
        for y in range(squares.shape[0]):
            for x in range(squares.shape[1]):
                squares[y, x] += (motion[axis, y, x] - trend[y, x]) ** 2
    return smoothed(squares, narrow)


@kernel
def _outlyingness(error: Array, gradient: Array, variance: Array, threshold: np.float32) -> Array:
    out = np.empty_like(error)
    for y in range(error.shape[0]):
        for x in range(error.shape[1]):
            explicable = variance[y, x] + np.float32(0.5) + np.float32(_ALIASING) * gradient[y, x]
            out[y, x] = error[y, x] / (threshold * explicable)
    return out


@kernel
def _relative_weights(
    error: Array,
    first_error: Array,
    change_error: Array,
    gradient: Array,
    variance: Array,
    roughness: Array,
    outlyingness: Array,
    constants: Array,
) -> Array:
    error_share, first_share, change_share, model_error, flow_variance, roughness_share, ageing = constants
    out = np.empty_like(error)
    zero, one = np.float32(0), np.float32(1)
    for y in range(error.shape[0]):
        for x in range(error.shape[1]):
            noise, odd = variance[y, x], outlyingness[y, x]
            extra = model_error + (flow_variance + roughness_share * roughness[y, x]) * gradient[y, x]
            extra += error_share * max(error[y, x] - noise, zero)
            extra += first_share * max(first_error[y, x] - noise, zero)
            extra += change_share * max(change_error[y, x] - np.float32(_CHANGE_NOISE) * noise, zero)
            out[y, x] = noise / ((noise + ageing * extra) * (one + odd * odd)) if odd < 10 else zero
    return out
