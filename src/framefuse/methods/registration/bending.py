"""Non-rigid motion: a smooth grid of displacements on top of a frame's matrix."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...imaging.alignment import displacement
from ...imaging.filters import smooth_known
from ...imaging.warp import Warp, project
from ...stack.types import Array

# Adjacent nodes are expected to differ by about this share of their distance.
_STRAIN = 0.02


def spacing_for(shape: tuple[int, ...]) -> float:
    return float(max(16, max(shape) // 32))


def nodes(shape: tuple[int, ...], spacing: float) -> Array:
    return np.indices([math.ceil((size - 1) / spacing) + 1 for size in shape]) * spacing


def moves(warp: Warp, shape: tuple[int, ...]) -> Array:
    """How far each pixel moves: (2, y, x)."""
    if warp.grid is None:
        return displacement(warp.matrix, shape)
    points = np.indices(shape, float)
    return (warp.forward(points) - points).astype(np.float32)


def sampled(matrix: Array, move: Callable[[Array], Array], shape: tuple[int, ...], spacing: float) -> Warp:
    """The warp with this matrix that takes its nodes where `move` does."""
    at = nodes(shape, spacing)
    return Warp(matrix, move(at) - project(matrix, at), spacing)


def bend(image: Array, predict: Callable[[Array], Array], start: Warp, gain: float) -> Warp:
    """Gauss-Newton steps on the nodes, from broad structure to fine. Noise stiffens the grid."""
    spacing = spacing_for(image.shape)
    grid = np.zeros_like(nodes(image.shape, spacing)) if start.grid is None else start.grid
    down, across = (
        (1 - np.abs(np.arange(size) / spacing - np.arange(count)[:, None])).clip(0).astype(np.float32)
        for size, count in zip(image.shape, grid.shape[1:], strict=True)
    )
    ties = sparse.kronsum(_path(grid.shape[2]), _path(grid.shape[1])) + 1e-3 * sparse.eye(grid[0].size)
    ties = sparse.block_diag([ties, ties]) / (_STRAIN * spacing) ** 2
    for softening in (4, 4, 2, 2, 1, 0.6, 0.6)[0 if start.grid is None else 3 :]:
        seen = predict(moves(Warp(start.matrix, grid, spacing), image.shape)) * np.float32(gain)
        known = ~np.isnan(image + seen[0])
        if known.sum() < 16:
            break
        error, gy, gx = (
            smooth_known(part, softening) - smooth_known(part, 4 + 2 * softening)
            for part in np.where(known, [image - seen[0], seen[1], seen[2]], np.float32(np.nan))
        )
        spread = (1.48 * np.median(np.abs(error[known]))) ** 2 + 1e-2
        # Smoothed pixels are not independent.
        weights = known / ((spread + error**2 / 9) * (1 + 4 * np.pi * softening**2))
        yy, yx, xx, ey, ex = (
            (down @ (weights * part).astype(np.float32) @ across.T).ravel()
            for part in (gy * gy, gy * gx, gx * gx, gy * error, gx * error)
        )
        normal = sparse.bmat([[sparse.diags(yy), sparse.diags(yx)], [sparse.diags(yx), sparse.diags(xx)]])
        step = spsolve((normal + ties).tocsc(), np.concatenate([ey, ex]) - ties @ grid.ravel())
        grid = grid + step.reshape(grid.shape).clip(-2 * softening, 2 * softening)
    return Warp(start.matrix, grid, spacing)


def _path(count: int) -> sparse.csr_array:
    """The Laplacian of a row of nodes."""
    steps = sparse.csr_array(np.diff(np.eye(count), axis=0))
    return steps.T @ steps
