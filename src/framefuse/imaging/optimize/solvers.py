"""Iterative solvers. They run a fixed number of steps, so tiles and frames are all treated alike."""

from collections.abc import Callable

import numpy as np

from ...stack.types import Array
from ..jit.compiled import kernel

CONVERGED = 1e-12  # Of the residual's first energy.


def conjugate_gradient(
    apply: Callable[[Array], Array],
    right_side: Array,
    start: Array,
    steps: int,
    diagonal: Array | None = None,
) -> Array:
    """Solve ``apply(x) = right_side`` for a symmetric positive operator, preconditioned by its `diagonal`."""
    solution = np.array(start, np.float32, order="C")
    residual = np.ascontiguousarray(right_side - apply(solution), np.float32)
    inverse = np.ones_like(solution) if diagonal is None else np.float32(1) / diagonal
    direction = residual * inverse
    energy = dot(residual, direction)
    done = CONVERGED * energy
    for _ in range(steps):
        if energy <= done:
            break
        energy = cg_step(solution, residual, direction, apply(direction), inverse, energy)
    check_energy(energy)
    return solution


def check_energy(energy: float) -> None:
    if not np.isfinite(energy):
        raise FloatingPointError("the solver diverged; check the psf, and mask extreme pixels with valid=")


@kernel
def dot(first: Array, second: Array) -> float:
    total = 0.0
    for y in range(first.shape[0]):
        a, b, line = first[y], second[y], np.float32(0)
        for x in range(a.size):
            line += a[x] * b[x]
        total += float(line)
    return total


@kernel
def cg_step(
    solution: Array, residual: Array, direction: Array, applied: Array, inverse: Array, energy: float
) -> float:
    """One step in place. `applied` is the operator times `direction`. The energy is ``r @ (inverse * r)``."""
    curvature = dot(direction, applied)
    if curvature <= 0:
        return 0.0
    length, remaining = np.float32(energy / curvature), 0.0
    for y in range(solution.shape[0]):
        r, b, m, line = residual[y], applied[y], inverse[y], np.float32(0)
        for x in range(r.size):
            r[x] -= length * b[x]
            line += r[x] * r[x] * m[x]
        remaining += float(line)
    keep = np.float32(remaining / energy)
    for y in range(solution.shape[0]):
        s, r, d, m = solution[y], residual[y], direction[y], inverse[y]
        for x in range(r.size):
            s[x] += length * d[x]
            d[x] = r[x] * m[x] + keep * d[x]
    return remaining
