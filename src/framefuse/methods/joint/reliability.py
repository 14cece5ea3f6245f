"""How far a sample can be trusted, from how well its neighbourhood agrees with the estimate."""

from dataclasses import dataclass

import numpy as np

from ...imaging.compiled import kernel
from ...imaging.filters import gaussian_taps
from ...imaging.separable import mean_of_known, smoothed
from ...imaging.slow_mean import smooth_slowly
from ...stack.types import Array
from .tuning import Tuning


@dataclass(frozen=True, eq=False)
class Misfit:
    """Local means of squares, for one channel of one frame."""

    error: Array  # Of the residual.
    slope: Array  # Of the estimate's slope.
    coarse_error: Array  # Of `coarse`.
    # The residual's coarse part. Aliasing hardly reaches it, so beyond noise it is a change in the scene.
    coarse: Array

    @classmethod
    def measure(cls, frame: Array, seen: Array, tuning: Tuning) -> "Misfit":
        return cls(
            *_measure(frame, seen, gaussian_taps(tuning.change_width), gaussian_taps(tuning.error_width))
        )

    def without_change(self, frame: Array, variance: Array, tuning: Tuning) -> Array:
        """Less what the scene has changed by. Left in, that would be taken for aliased detail and amplified."""
        shares = (
            np.float32(tuning.change_noise / (4 * np.pi * tuning.change_width**2)),
            np.float32(tuning.change_slope),
        )
        return _without_change(frame, self.coarse, self.coarse_error, self.slope, variance, *shares)


def trust(
    now: Misfit,
    first_error: Array,
    variance: Array,
    slip: Array,
    usual: Array,
    distance: float,
    tuning: Tuning,
    is_first: bool,
) -> Array:
    """From 0 to 1: the share of a sample's whole variance that is mere noise.

    The rest is what the residuals show beyond noise, what any scene changes by from frame to frame, and
    what a slightly wrong motion does on a slope. A residual that noise and aliasing cannot explain shuts
    the sample out, so cuts and occlusions leave no ghost. `usual` is a squared residual that is no cause for that.
    """
    shares = (tuning.first_error_share, 0.0) if is_first else (tuning.error_share, tuning.remembered_share)
    constants = np.array(
        [
            *shares,
            tuning.coarse_share,
            1 / (4 * np.pi * tuning.change_width**2),
            tuning.unrest,
            tuning.jitter,
            tuning.rough_share,
            distance**tuning.doubt_growth,
            tuning.gate,
            tuning.gate_per_slope,
        ],
        np.float32,
    )
    return _trust(now.error, first_error, now.coarse_error, now.slope, variance, slip, usual, constants)


@kernel
def add_disagreement(
    total: Array, now: Array, first: Array, variance: Array, trust: Array, share: float
) -> None:
    """`total` (2, y, x) is the squared residual now and at first, in units of the variance allowed for it."""
    for y in range(now.shape[0]):
        for x in range(now.shape[1]):
            weight = np.float32(share) * trust[y, x] / variance[y, x]
            total[0, y, x] += weight * now[y, x]
            total[1, y, x] += weight * first[y, x]


def roughness(motion: Array) -> Array:
    return _roughness(np.ascontiguousarray(motion), gaussian_taps(2.5), gaussian_taps(1.5))


def caution(disagreement: Array, tuning: Tuning) -> Array:
    """A factor for the prior, low where the estimate explains why the frames differ, and high where it cannot.

    Frames differ by aliasing, which is detail to be recovered, and by change, which would pass for detail.
    """
    now, first = (smooth_slowly(part, 14) for part in disagreement)
    now, first = now + np.float32(0.02), first + np.float32(0.03)
    factor = (now / first / 0.4) ** tuning.unexplained_power * (first / 0.7) ** tuning.disagreement_power
    return factor.clip(0.1, 10).astype(np.float32)


@kernel
def _measure(
    frame: Array, seen: Array, change_taps: Array, error_taps: Array
) -> tuple[Array, Array, Array, Array]:
    rows, cols = frame.shape
    residual, squares = np.empty((rows, cols), np.float32), np.empty((4, rows, cols), np.float32)
    for y in range(rows):
        for x in range(cols):
            residual[y, x] = frame[y, x] - seen[0, y, x]
    coarse = mean_of_known(residual, change_taps)
    zero, one, missing = np.float32(0), np.float32(1), 0
    for y in range(rows):
        for x in range(cols):
            known = residual[y, x] == residual[y, x]
            squares[0, y, x] = residual[y, x] * residual[y, x] if known else zero
            squares[1, y, x] = (
                seen[1, y, x] * seen[1, y, x] + seen[2, y, x] * seen[2, y, x] if known else zero
            )
            squares[2, y, x] = coarse[y, x] * coarse[y, x] if known else zero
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
    return means[0], means[1], means[2], coarse


@kernel
def _without_change(
    frame: Array,
    coarse: Array,
    error: Array,
    slope: Array,
    variance: Array,
    per_noise: np.float32,
    per_slope: np.float32,
) -> Array:
    out = np.empty_like(coarse)
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            expected = per_noise * variance[y, x] + per_slope * slope[y, x]
            out[y, x] = frame[y, x] - coarse[y, x] * error[y, x] / (error[y, x] + expected)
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
def _trust(
    error: Array,
    first_error: Array,
    coarse_error: Array,
    slope: Array,
    variance: Array,
    slip: Array,
    usual: Array,
    constants: Array,
) -> Array:
    (
        error_share,
        first_share,
        coarse_share,
        coarse_noise,
        unrest,
        jitter,
        rough,
        doubt,
        gate,
        gate_per_slope,
    ) = constants
    out = np.empty_like(error)
    zero, one = np.float32(0), np.float32(1)
    for y in range(error.shape[0]):
        for x in range(error.shape[1]):
            noise = variance[y, x]
            extra = (
                unrest
                + (jitter + rough * slip[y, x]) * slope[y, x]
                + error_share * max(error[y, x] - noise, zero)
            )
            extra += first_share * max(first_error[y, x] - noise, zero)
            extra += coarse_share * max(coarse_error[y, x] - coarse_noise * noise, zero)
            explicable = noise + np.float32(0.5) + gate_per_slope * slope[y, x] + usual[y, x]
            excess = first_error[y, x] / (gate * explicable)
            out[y, x] = noise / ((noise + doubt * extra) * (one + excess * excess)) if excess < 10 else zero
    return out
