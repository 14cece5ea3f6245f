"""Each sample's weight, from how well the samples around it agree with the estimate and with each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...imaging.filters.separable import smoothed
from ...imaging.filters.smoothing import gaussian_taps
from ...imaging.jit.compiled import kernel
from ...stack.types import Array
from .model import INTERPOLATED, SOURCES, WOVEN, Pass

_NARROW, _WIDE = 0.7, 2.0  # In cells.
_UNKNOWN = np.float32(200)  # A sample that is missing looks like one with this squared error.
_LARGEST = np.float32(255)  # Of a difference. The regressor has seen none larger, as at a hot pixel.
_LEAST_ENERGY = np.float32(0.05)
LOG_SCALE = np.float32(0.3)  # Brings logarithms to about the size of 1.
LOG_WEIGHT_RANGE = -30, 6


@dataclass(frozen=True, eq=False)
class Weights:
    """For each source of samples and each cell."""

    layers: Array  # The regressor's inputs, and then its hidden values.
    logs: Array
    weights: Array
    changes: Array  # The smoothed residuals. They may be a change of light, and not missing detail.
    change_shares: Array  # How much of that is taken out of the samples.
    residuals: Array  # What is then left to fit, for both pixels of the cell.


def weigh(residuals: Array, offsets: Array, context: Sequence[Array], last: Array, tuning: Pass) -> Weights:
    """`residuals` are (sources, 2, y, x), NaN where missing. `context` is more evidence, and `last` the last logs."""
    residuals = residuals.clip(-_LARGEST, _LARGEST)
    # Opposite fields are compared too, since the estimate's own error then cancels.
    own, opposed = energies(residuals), energies(residuals[:WOVEN:2] - residuals[1:WOVEN:2])
    is_missing = np.isnan(residuals[:, 0] + residuals[:, 1])
    np.copyto(residuals, np.float32(0), where=is_missing[:, None])
    changes = _smoothed(residuals[:INTERPOLATED, 0] + residuals[:INTERPOLATED, 1], gaussian_taps(1.0))
    changes *= np.float32(0.5)
    evidence = [
        log_means(own),
        log_means(opposed),
        log_means(changes * changes),
        log_means(own[:4], wide=True),
        log_means(opposed[:1], wide=True),
        np.abs(offsets[:WOVEN]),
        LOG_SCALE * np.maximum(last, np.float32(-10)),
        *context,
        np.ones_like(own[:1]),
    ]
    count = tuning.hidden.shape[1]
    layers = np.empty((tuning.output.shape[1], *own.shape[1:]), np.float32)
    np.concatenate(evidence, out=layers[:count])
    # Row by row, the products are too small for BLAS to start threads of its own.
    by_row, out = layers.swapaxes(0, 1), np.empty((len(tuning.output), *own.shape[1:]), np.float32)
    np.matmul(tuning.hidden, by_row[:, :count], out=by_row[:, count:])
    np.maximum(layers[count:], np.float32(0), out=layers[count:])
    np.matmul(tuning.output, by_row, out=out.swapaxes(0, 1))
    logs = np.where(is_missing, np.float32(LOG_WEIGHT_RANGE[0]), out[:SOURCES].clip(*LOG_WEIGHT_RANGE))
    shares = np.float32(0.5) + np.float32(0.5) * np.tanh(out[SOURCES:])
    residuals[:INTERPOLATED] -= (shares * changes)[:, None]
    return Weights(layers, logs, np.exp(logs), changes, shares, residuals)


@kernel
def energies(differences: Array) -> Array:
    """The mean square in each cell of (n, 2, y, x)."""
    count, _, rows, cols = differences.shape
    out = np.empty((count, rows, cols), np.float32)
    for number in range(count):
        for y in range(rows):
            left, right, line = differences[number, 0, y], differences[number, 1, y], out[number, y]
            for x in range(cols):
                energy = np.float32(0.5) * (left[x] * left[x] + right[x] * right[x])
                line[x] = min(energy, _LARGEST * _LARGEST) if energy == energy else _UNKNOWN
    return out


def log_means(squares: Array, *, wide: bool = False) -> Array:
    means = _smoothed(squares, gaussian_taps(_WIDE if wide else _NARROW))
    means += _LEAST_ENERGY
    np.log(means, out=means)
    means *= LOG_SCALE
    return means


@kernel
def _smoothed(planes: Array, taps: Array) -> Array:
    out = np.empty_like(planes)
    for number in range(len(planes)):
        mean = smoothed(planes[number], taps)
        for y in range(mean.shape[0]):
            for x in range(mean.shape[1]):
                out[number, y, x] = mean[y, x]
    return out
