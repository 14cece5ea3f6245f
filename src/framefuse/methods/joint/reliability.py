"""How far a sample can be trusted, from how well its neighbourhood agrees with the estimate."""

import numpy as np

from ...imaging.compiled import kernel
from ...imaging.filters import smooth
from ...stack.types import Array
from .tuning import Tuning


def local_errors(frame: Array, seen: Array, width: float) -> tuple[Array, Array]:
    """The local means of the squared residual and of the squared slope."""
    errors, slopes, known = (smooth(part, width) for part in _squares(frame, seen))
    known += np.float32(1e-12)
    return errors / known, slopes / known


def trust(
    error: Array,
    remembered: Array,
    slope: Array,
    variance: Array,
    distance: float,
    tuning: Tuning,
    is_first: bool,
) -> Array:
    """From 0 to 1: the share of a sample's whole variance that is mere noise.

    The rest is what the residual shows beyond noise, what the scene changes by from frame to frame, and
    what a slightly wrong motion does on a slope. A residual that noise and aliasing cannot explain shuts
    the sample out, so cuts and occlusions leave no ghost.
    """
    shares = (tuning.first_error_share, 0.0) if is_first else (tuning.error_share, tuning.remembered_share)
    jitter = tuning.jitter * distance**tuning.jitter_growth
    return _trust(
        error, remembered, slope, variance, *shares, tuning.change, jitter, tuning.gate, tuning.gate_per_slope
    )


@kernel
def _squares(frame: Array, seen: Array) -> Array:
    out = np.empty_like(seen)
    zero, one = np.float32(0), np.float32(1)
    for y in range(frame.shape[0]):
        for x in range(frame.shape[1]):
            residual = frame[y, x] - seen[0, y, x]
            known = residual == residual
            out[0, y, x] = residual * residual if known else zero
            out[1, y, x] = seen[1, y, x] * seen[1, y, x] + seen[2, y, x] * seen[2, y, x] if known else zero
            out[2, y, x] = one if known else zero
    return out


@kernel
def _trust(
    error: Array,
    remembered: Array,
    slope: Array,
    variance: Array,
    error_share: float,
    remembered_share: float,
    change: float,
    jitter: float,
    gate: float,
    gate_per_slope: float,
) -> Array:
    out = np.empty_like(error)
    zero, one = np.float32(0), np.float32(1)
    for y in range(error.shape[0]):
        for x in range(error.shape[1]):
            noise = variance[y, x]
            whole = noise + np.float32(change) + np.float32(jitter) * slope[y, x]
            whole += np.float32(error_share) * max(error[y, x] - noise, zero)
            whole += np.float32(remembered_share) * max(remembered[y, x] - noise, zero)
            explained = np.float32(gate) * (
                noise + np.float32(0.5) + np.float32(gate_per_slope) * slope[y, x]
            )
            excess = remembered[y, x] / explained
            out[y, x] = noise / (whole * (one + excess * excess)) if excess < 10 else zero
    return out
