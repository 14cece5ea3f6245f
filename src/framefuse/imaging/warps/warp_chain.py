"""Warps that follow one another, and warps run backwards."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import numpy.typing as npt

from ...stack.types import Array
from .warp import Warp


@dataclass(frozen=True, eq=False)
class _Chain(Warp):
    """`matrix` is the product of the steps' matrices, and `grid` only bounds how far the rest strays from it."""

    steps: Sequence[tuple[Warp, bool]] = ()  # Each warp, and whether it runs backwards.

    def forward(self, points: Array) -> Array:
        for warp, backwards in self.steps:
            points = warp.inverse(points) if backwards else warp.forward(points)
        return points

    def inverse(self, points: Array) -> Array:
        for warp, backwards in reversed(self.steps):
            points = warp.forward(points) if backwards else warp.inverse(points)
        return points


def scaling(factor: float, shift: npt.ArrayLike) -> Warp:
    """Takes `p` to ``factor * p + shift``."""
    matrix = np.diag([factor, factor, 1.0])
    matrix[:2, 2] = shift
    return Warp(matrix)


def translation(shift: npt.ArrayLike) -> Warp:
    return scaling(1, shift)


def joined(*warps: Warp) -> Warp:
    """The first warp, then the second, and so on."""
    matrix = reduce(lambda so_far, warp: warp.matrix @ so_far, warps, np.eye(3))
    if all(warp.grid is None for warp in warps):
        return Warp(matrix)
    stray = reduce(lambda so_far, warp: so_far * _stretch(warp.matrix) + _stray(warp), warps, 0.0)
    return _Chain(matrix, np.array([stray]), steps=[(warp, False) for warp in warps])


def undone(warp: Warp) -> Warp:
    matrix = np.linalg.inv(warp.matrix)
    if warp.grid is None:
        return Warp(matrix)
    return _Chain(matrix, np.array([_stray(warp) * _stretch(matrix)]), steps=[(warp, True)])


def _stray(warp: Warp) -> float:
    return 0.0 if warp.grid is None else float(np.abs(warp.grid).max())


def _stretch(matrix: Array) -> float:
    return float(np.linalg.norm(matrix[:2, :2] / matrix[2, 2], np.inf))
