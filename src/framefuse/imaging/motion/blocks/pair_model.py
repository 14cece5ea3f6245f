"""How well two low-resolution blocks are explained by one block of twice the resolution (Debes, chapter 4)."""

import numpy as np

from ....stack.types import Array
from .interpolation import taps

SHIFTS = [(down, across) for down in (0, 1, -1) for across in (0, 1, -1)]
# Rounds off the corner of |x|, in working units, so that it has a gradient.
_EPSILON = 0.1


def observation(size: int, shift: tuple[int, int]) -> Array:
    """D B and D B M, stacked. The second block shows the high-resolution one moved by `shift` of its pixels."""
    average = np.kron(np.eye(size), [0.5, 0.5])
    down, across = (average @ _mover(2 * size, step) for step in shift)
    return np.vstack([np.kron(average, average), np.kron(down, across)])


def roughness(size: int) -> Array:
    """I - N: each high-resolution pixel less the mean of its four neighbours."""
    sides, same = _mover(2 * size, 1) + _mover(2 * size, -1), np.eye(2 * size)
    return np.eye(4 * size**2) - (np.kron(sides, same) + np.kron(same, sides)) / 4


def gaussian_form(size: int, shift: tuple[int, int], weight: float) -> Array:
    """Q such that the minimum of eq. 4.2 is ``z'Qz``, where z is the two blocks, stacked."""
    seen, rough = observation(size, shift), roughness(size)
    fit = np.linalg.solve(seen.T @ seen + weight * rough.T @ rough, seen.T)
    return np.asarray(np.eye(len(seen)) - seen @ fit)


def enlarger(size: int) -> Array:
    """The first guess of the high-resolution block, by the 6-tap filter, as a matrix."""
    line = np.zeros((2 * size, size))
    for phase, (fraction, start) in enumerate([(0.75, -3), (0.25, -2)]):
        for index, tap in enumerate(taps("6-tap", fraction)):
            line[phase::2] += tap * _mover(size, -start - index)
    return np.kron(line, line)


def descended_costs(
    pairs: Array, guess: Array, seen: Array, rough: Array, weight: float, iterations: int
) -> Array:
    """Eq. 4.3, or 4.1 if `weight` is 0, after conjugate gradient steps from `guess`. Each row is one pair.

    Not `minimise.nonlinear`: this is Fletcher-Reeves, on thousands of small problems that each take their own step.
    """

    def dot(a: Array, b: Array) -> Array:
        return np.einsum("ij,ij->i", a, b)[:, None]

    if not weight:
        rough = rough[:0]
    misfit, detail = guess @ seen.T - pairs, guess @ rough.T
    direction, previous = np.zeros_like(guess), np.ones((len(guess), 1), guess.dtype)
    for _ in range(iterations):
        gradient = 2 * misfit @ seen + weight * (detail / np.sqrt(detail**2 + _EPSILON**2)) @ rough
        norm = dot(gradient, gradient)
        direction = norm / previous * direction - gradient
        previous = norm + 1e-20
        of_misfit, of_detail = direction @ seen.T, direction @ rough.T
        # Newton-Raphson along the line, with the curvature of the parabola above |x|, which cannot overshoot.
        for _ in range(3 if weight else 1):
            reweighted = weight * of_detail / np.sqrt(detail**2 + _EPSILON**2)
            slope = 2 * dot(misfit, of_misfit) + dot(reweighted, detail)
            step = slope / (2 * dot(of_misfit, of_misfit) + dot(reweighted, of_detail) + 1e-20)
            misfit, detail = misfit - step * of_misfit, detail - step * of_detail
    return dot(misfit, misfit)[:, 0] + weight * np.abs(detail).sum(axis=1)


def _mover(length: int, step: int) -> Array:
    """Moves a line by `step`, repeating its end."""
    return np.eye(length)[np.clip(np.arange(length) - step, 0, length - 1)]
