"""Global transforms: where the pixels of a frame lie in the reference, and their products and inverses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import numpy.typing as npt

from ...stack.types import Array
from ..jit.compiled import inlined, kernel


@dataclass(frozen=True, eq=False)
class Warp:
    """Frame pixel `p` lies at ``matrix(p) + grid(p)`` in the reference.

    `grid` is (2, gy, gx), with node (i, j) at the frame's pixel ``(i * spacing, j * spacing)``. A Catmull-Rom
    spline joins the nodes, and beyond the outermost ones it keeps their values.
    """

    matrix: Array
    grid: Array | None = None
    spacing: float | None = None

    def forward(self, points: Array) -> Array:
        """Points (2, ...) of the frame, in the reference, as float64."""
        moved = project(self.matrix, points)
        if self.grid is not None:
            moved += _offsets(*self._nodes(), _flat(points)).reshape(moved.shape)
        return moved

    def inverse(self, points: Array) -> Array:
        """Points (2, ...) of the reference, in the frame, as float64."""
        back = np.ascontiguousarray(np.linalg.inv(self.matrix))
        if self.grid is None:
            return project(back, points)
        return _undone(*self._nodes(), back, _flat(points)).reshape(np.shape(points))

    def _nodes(self) -> tuple[Array, float]:
        assert self.grid is not None
        assert self.spacing is not None
        # Odd reflection keeps an even slope even up to the last node.
        nodes = np.pad(self.grid.astype(float), ((0, 0), (1, 2), (1, 2)), "reflect", reflect_type="odd")
        return np.ascontiguousarray(nodes), float(self.spacing)


def project(matrix: Array, points: Array) -> Array:
    """Points (n, ...) through a homogeneous (n + 1, n + 1) matrix."""
    points = np.asarray(points, float)

    def through(row: Array) -> Array:
        return sum((weight * axis for weight, axis in zip(row[:-1], points, strict=True)), row[-1])

    moved = np.stack([through(row) for row in matrix[:-1]])
    with np.errstate(divide="ignore", invalid="ignore"):
        moved /= through(matrix[-1]) if matrix[-1, :-1].any() else matrix[-1, -1]
    return moved


def _flat(points: Array) -> Array:
    return np.array(points, float, order="C").reshape(2, -1)


@inlined
def _cubic_weights(f: float) -> tuple[float, float, float, float]:
    """Catmull-Rom weights of the samples at -1, 0, 1 and 2, for a position `f` from 0 to 1."""
    g = 1 - f
    return -0.5 * f * g * g, g * (1 + f - 1.5 * f * f), f * (1 + g - 1.5 * g * g), -0.5 * f * f * g


@kernel
def _offset(nodes: Array, y: float, x: float) -> tuple[float, float]:
    if math.isnan(y) or math.isnan(x):
        return math.nan, math.nan
    y, x = min(max(y, 0.0), nodes.shape[1] - 4.0), min(max(x, 0.0), nodes.shape[2] - 4.0)
    top, left = int(y), int(x)
    down, across = _cubic_weights(y - top), _cubic_weights(x - left)
    dy = dx = 0.0
    for i in range(4):
        for j in range(4):
            dy += down[i] * across[j] * nodes[0, top + i, left + j]
            dx += down[i] * across[j] * nodes[1, top + i, left + j]
    return dy, dx


@kernel
def _offsets(nodes: Array, spacing: float, points: Array) -> Array:
    out = np.empty_like(points)
    for n in range(points.shape[1]):
        out[0, n], out[1, n] = _offset(nodes, points[0, n] / spacing, points[1, n] / spacing)
    return out


@kernel
def _undone(nodes: Array, spacing: float, back: Array, points: Array) -> Array:
    """Solves ``p = back(point - grid(p))`` by iteration, with shorter steps wherever it overshoots."""
    out = np.empty_like(points)
    for n in range(points.shape[1]):
        dy = dx = y = x = 0.0
        step, last = 1.0, math.inf
        for _ in range(100):
            u, v = points[0, n] - dy, points[1, n] - dx
            w = back[2, 0] * u + back[2, 1] * v + back[2, 2]
            y = (back[0, 0] * u + back[0, 1] * v + back[0, 2]) / w
            x = (back[1, 0] * u + back[1, 1] * v + back[1, 2]) / w
            new_dy, new_dx = _offset(nodes, y / spacing, x / spacing)
            error = abs(new_dy - dy) + abs(new_dx - dx)
            if not error > 1e-5:
                break
            if error > 0.8 * last and step > 0.5:
                step = 0.5
            dy, dx, last = dy + step * (new_dy - dy), dx + step * (new_dx - dx), error
        out[0, n], out[1, n] = y, x
    return out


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
