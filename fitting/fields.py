"""Fit the default deinterlacer on generated scenes, and score it on scenes that the fit never saw.

usage: python fitting/fields.py PHOTOGRAPHS [--steps N] [--scenes N]

PHOTOGRAPHS is a folder of sharp, lossless pictures. The fit starts afresh. With --steps 0 the saved model is
only scored. Each pass's regressor follows the gradient of that pass's own error, taken through its solver.
The other constants are fitted by simultaneous perturbation, on the mean of the passes' errors.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import scenes
from field_cases import GREY, Case, cases
from scenes import Array

from framefuse.imaging.temporal.field_samples import MARGIN, as_cells, at_offsets
from framefuse.methods.fields import model
from framefuse.methods.fields.model import INTERPOLATED, SOURCES, Pass
from framefuse.methods.fields.passes import refine
from framefuse.methods.fields.plane import INNER, Plane, Step, solve
from framefuse.methods.fields.weights import LOG_SCALE, LOG_WEIGHT_RANGE

_PASSES, _EVIDENCE, _HIDDEN = 4, 50, 24
_START = {
    "flow_variance": 1.0,
    "flow_error_share": 0.1,
    "aliasing": 0.005,
    "flow_regularization": 1000.0,
    "flow_huber_delta": 0.02,
    "flow_step": 1.1,
    "straightening": 0.5,
    "straightening_reach": 0.2,
    "floor": 1.5,
    "blend": 0.005,
    "contrast_power": 0.055,
    "patch_width": 1.6,
    "momentum": 0.5,
}
_PROBES = np.array([0.08 if name in ("flow_step", "patch_width") else 0.25 for name in _START])
_SCORED = np.s_[2:-2, 4:-4]  # Edges are a far larger share of these scenes than of real frames.
_LEAST_ERROR = 0.5  # Or the scenes that come out nearly exact would outweigh all the others.


def first_passes(rng: np.random.Generator) -> list[Pass]:
    """Each weight starts as the inverse of its own squared residual."""
    output = np.zeros((SOURCES + INTERPOLATED, _EVIDENCE + _HIDDEN), np.float32)
    output[range(INTERPOLATED), range(INTERPOLATED)] = -1 / LOG_SCALE
    output[INTERPOLATED:, _EVIDENCE - 1] = -1.5
    output[INTERPOLATED, _EVIDENCE - 1] = -4
    hidden = rng.normal(0, 0.25, (_PASSES, _HIDDEN, _EVIDENCE)).astype(np.float32)
    hidden -= hidden.mean(axis=2, keepdims=True)
    return [Pass(**_START, hidden=own, output=output.copy()) for own in hidden]


def run(case: Case, passes: Sequence[Pass]) -> Iterator[tuple[Plane, Step, Array]]:
    """With each step, the error of the missing rows."""
    plane = Plane(case.own, case.others)
    for step in refine([plane], case.motion, GREY, passes, 1.0):
        yield plane, step, (plane.image[1::2] - case.truth)[_SCORED]


def decibels(error: Array) -> float:
    return float(10 * np.log10(np.mean(error**2) + _LEAST_ERROR))


def gradients(plane: Plane, step: Step, error: Array, tuning: Pass) -> list[Array]:
    """Of the logarithm of the squared error, for both layers. One more solve leads back to the samples."""
    slope, weights = np.zeros_like(step.change), step.weights
    slope[INNER][_SCORED] = 2 * error / (error.size * (np.mean(error**2) + _LEAST_ERROR))
    both = np.zeros((4, 2 * len(slope), plane.offsets.shape[2]), np.float32)
    both[:2, 1::2] = as_cells(solve(step.system, slope)[:, MARGIN:-MARGIN])
    both[2:, 1::2] = as_cells(step.change[:, MARGIN:-MARGIN])
    adjoint, fitted = np.split(np.array([at_offsets(both, own) for own in plane.offsets]), 2, axis=1)
    by_log = weights.weights * np.sum(adjoint * (weights.residuals - fitted), axis=1)
    by_log[(weights.logs >= LOG_WEIGHT_RANGE[1]) & (by_log < 0)] = 0
    by_share = -(weights.weights * adjoint.sum(axis=1))[:INTERPOLATED] * weights.changes
    by_share *= 2 * weights.change_shares * (1 - weights.change_shares)
    by_output = np.concatenate([by_log, by_share]).reshape(len(tuning.output), -1)
    layers = weights.layers.reshape(len(weights.layers), -1)
    by_hidden = (tuning.output[:, _EVIDENCE:].T @ by_output) * (layers[_EVIDENCE:] > 0)
    return [by_hidden @ layers[:_EVIDENCE].T, by_output @ layers.T]


def fit(pool: Sequence[Case], steps: int, passes: list[Pass], rate: float = 0.01) -> list[Pass]:
    rng = np.random.default_rng(steps)
    logs = np.log([[getattr(own, name) for name in _START] for own in passes])
    layers = [layer for own in passes for layer in (own.hidden, own.output)]
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))

    def using(values: Array) -> list[Pass]:
        rows = zip(passes, np.exp(values).tolist(), strict=True)
        return [replace(own, **dict(zip(_START, row, strict=True))) for own, row in rows]

    for number in range(1, steps + 1):
        case, left = pool[rng.integers(len(pool))], min(1.5 * (1 - number / steps) + 0.01, number / 50, 1)
        change = rng.choice([-1, 1], logs.shape) * _PROBES * (number % 2)
        tried, slopes, errors = using(logs + change), [], []
        for tuning, (plane, step, error) in zip(tried, run(case, tried), strict=True):
            slopes += gradients(plane, step, error, tuning)
            errors.append(decibels(error))
        if change.any():
            losses = np.subtract(errors, [decibels(error) for *_, error in run(case, using(logs - change))])
            # A pass answers for its own error and for those that follow it.
            later = np.array([losses[first:].mean() for first in range(len(losses))])
            logs -= 0.5 * left * later.clip(-0.3, 0.3)[:, None] * change
        # Adam, with each scene's pull limited.
        for layer, slope, mean, square in zip(layers, slopes, means, squares, strict=True):
            slope /= max(np.linalg.norm(slope) / 0.5, 1)
            mean += 0.1 * (slope - mean)
            square += max(0.005, 1 / number) * (slope**2 - square)
            layer -= rate * left * mean / (np.sqrt(square) + 1e-7)
    return using(logs)


def save(passes: Sequence[Pass]) -> None:
    columns = {each.name: np.float32([getattr(own, each.name) for own in passes]) for each in fields(Pass)}
    np.savez(Path(model.__file__).with_name("model.npz"), **columns)


def score(pool: Sequence[Case], passes: Sequence[Pass]) -> None:
    gains = []
    for case in pool:
        plain = decibels((Plane(case.own, {}).image[1::2] - case.truth)[_SCORED])
        gains.append([plain - decibels(error) for *_, error in run(case, passes)])
    for number, own in enumerate(np.transpose(gains), 1):
        print(f"pass {number}: mean {own.mean():.2f} dB over cubic interpolation, worst {own.min():.2f} dB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photographs", type=Path)
    parser.add_argument("--steps", type=int, default=5000)
    parser.add_argument("--scenes", type=int, default=400)
    arguments = parser.parse_args()
    if arguments.steps:
        pool = cases(0, arguments.scenes, scenes.photographs(arguments.photographs))
        save(fit(pool, arguments.steps, first_passes(np.random.default_rng(0))))
    score(cases(1, 30, scenes.photographs(arguments.photographs, held_out=True)), model.fitted_passes())


if __name__ == "__main__":
    main()
