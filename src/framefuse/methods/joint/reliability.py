"""How far a sample can be trusted, from how well its neighbourhood agrees with the estimate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...imaging.compiled import kernel
from ...imaging.filters import smooth, smooth_known, smooth_slowly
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
        residual = frame - seen[0]
        coarse = smooth_known(residual, tuning.change_width)
        *squares, known = (smooth(part, tuning.error_width) for part in _squares(residual, seen, coarse))
        known += np.float32(1e-12)
        error, slope, coarse_error = (part / known for part in squares)
        return cls(error, slope, coarse_error, coarse)

    def change(self, variance: Array, tuning: Tuning) -> Array:
        """What the scene has changed by. Left in, it would be taken for aliased detail and amplified."""
        noise = variance * np.float32(tuning.change_noise / (4 * np.pi * tuning.change_width**2))
        return self.coarse * (
            self.coarse_error / (self.coarse_error + noise + np.float32(tuning.change_slope) * self.slope)
        )


def trust(
    now: Misfit, first: Misfit, variance: Array, slip: Array, distance: float, tuning: Tuning, is_first: bool
) -> Array:
    """From 0 to 1: the share of a sample's whole variance that is mere noise.

    The rest is what the residuals show beyond noise, what any scene changes by from frame to frame, and
    what a slightly wrong motion does on a slope. A residual that noise and aliasing cannot explain shuts
    the sample out, so cuts and occlusions leave no ghost.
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
    return _trust(now.error, first.error, now.coarse_error, now.slope, variance, slip, constants)


def roughness(motion: Array) -> Array:
    return smooth(np.sum([(part - smooth(part, 2.5)) ** 2 for part in motion], axis=0), 1.5)


def caution(disagreements: Sequence[Array], tuning: Tuning) -> Array:
    """A factor for the prior, low where the estimate explains why the frames differ, and high where it cannot.

    Frames differ by aliasing, which is detail to be recovered, and by change, which would pass for detail.
    """
    now, first = (smooth_slowly(part, 14) for part in np.mean(disagreements, axis=0))
    now, first = now + np.float32(0.02), first + np.float32(0.03)
    factor = (now / first / 0.4) ** tuning.unexplained_power * (first / 0.7) ** tuning.disagreement_power
    return factor.clip(0.1, 10).astype(np.float32)


@kernel
def _squares(residual: Array, seen: Array, coarse: Array) -> Array:
    out = np.empty((4, *residual.shape), np.float32)
    zero, one = np.float32(0), np.float32(1)
    for y in range(residual.shape[0]):
        for x in range(residual.shape[1]):
            known = residual[y, x] == residual[y, x]
            out[0, y, x] = residual[y, x] * residual[y, x] if known else zero
            out[1, y, x] = seen[1, y, x] * seen[1, y, x] + seen[2, y, x] * seen[2, y, x] if known else zero
            out[2, y, x] = coarse[y, x] * coarse[y, x] if known else zero
            out[3, y, x] = one if known else zero
    return out


@kernel
def _trust(
    error: Array,
    first_error: Array,
    coarse_error: Array,
    slope: Array,
    variance: Array,
    slip: Array,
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
            excess = first_error[y, x] / (gate * (noise + np.float32(0.5) + gate_per_slope * slope[y, x]))
            out[y, x] = noise / ((noise + doubt * extra) * (one + excess * excess)) if excess < 10 else zero
    return out
