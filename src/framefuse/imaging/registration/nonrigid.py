"""Non-rigid motion: a smooth grid of displacements on top of a frame's matrix."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...stack.types import Array
from ..filters.smoothing import smooth, smooth_known
from ..warps.transforms import Warp, project
from .alignment import displacement

# Adjacent nodes are expected to differ by about this share of their distance.
_STRAIN = 0.02
# Where much changes by itself, non-rigid motion must fit this many times better than chance to be believed at all.
_MOST_DOUBT = 2.0
_NEIGHBOURHOOD = 2.0  # A sigma, in pixels.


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


def fit_nonrigid(image: Array, predict: Callable[[Array], Array], start: Warp, gain: float) -> Warp:
    """Gauss-Newton steps on the nodes, from broad structure to fine. Noise stiffens the grid."""
    spacing = spacing_for(image.shape)
    grid = np.zeros_like(nodes(image.shape, spacing)) if start.grid is None else start.grid
    down, across = (
        (1 - np.abs(np.arange(size) / spacing - np.arange(count)[:, None])).clip(0).astype(np.float32)
        for size, count in zip(image.shape, grid.shape[1:], strict=True)
    )
    couplings = sparse.kronsum(_path(grid.shape[2]), _path(grid.shape[1])) + 1e-3 * sparse.eye(grid[0].size)
    couplings = sparse.block_diag([couplings, couplings]) / (_STRAIN * spacing) ** 2
    normal, doubt = None, 0.0
    for softening in (4, 4, 2, 2, 1, 0.6, 0.6)[0 if start.grid is None else 3 :]:
        seen = predict(moves(Warp(start.matrix, grid, spacing), image.shape)) * np.float32(gain)
        known = ~np.isnan(image + seen[0])
        if known.sum() < 16:
            break
        error, gy, gx, level = (
            smooth_known(part, softening) - smooth_known(part, 4 + 2 * softening)
            for part in np.where(known, [image - seen[0], seen[1], seen[2], seen[0]], np.float32(np.nan))
        )
        # A cell that fires changes its own contrast, so each neighbourhood's contrast is fitted away.
        width = _NEIGHBOURHOOD + softening
        power = smooth(level * level, width)
        power += np.float32(0.01 * power.mean() + 1e-9)
        error, gy, gx = (part - level * smooth(part * level, width) / power for part in (error, gy, gx))
        spread = (1.48 * np.median(np.abs(error[known]))) ** 2 + 1e-2
        activity = _unexplained(error, gy, gx, width)
        doubt = min(_MOST_DOUBT, 20 * float(activity.mean() / spread))
        # Smoothed pixels are not independent.
        weights = known / ((spread + activity + error**2 / 9) * (1 + 4 * np.pi * softening**2))
        yy, yx, xx, ey, ex = (
            (down @ (weights * part).astype(np.float32) @ across.T).ravel()
            for part in (gy * gy, gy * gx, gx * gx, gy * error, gx * error)
        )
        normal = sparse.bmat([[sparse.diags(yy), sparse.diags(yx)], [sparse.diags(yx), sparse.diags(xx)]])
        step = spsolve((normal + couplings).tocsc(), np.concatenate([ey, ex]) - couplings @ grid.ravel())
        grid = grid + step.reshape(grid.shape).clip(-2 * softening, 2 * softening)
    found = Warp(start.matrix, grid, spacing)
    return found if normal is None else _as_far_as_shown(found, image.shape, normal, couplings, doubt)


def _as_far_as_shown(
    warp: Warp, shape: tuple[int, ...], normal: sparse.sparray, couplings: sparse.sparray, doubt: float
) -> Warp:
    """Drawn towards a plain shift, and all the way if it fits no better than `doubt` times what chance gives.

    This is James-Stein shrinkage. `normal` is the inverse covariance of the nodes, and `couplings` their prior's.
    """
    assert warp.grid is not None and warp.spacing is not None
    at = nodes(shape, warp.spacing)
    motion = (project(warp.matrix, at) + warp.grid - at).ravel()
    shifts = np.kron(np.eye(2), np.ones(at[0].size))
    shift = np.linalg.lstsq(shifts @ (normal @ shifts.T), shifts @ (normal @ motion))[0]
    bent = motion - shift @ shifts
    freedom = 4 + np.sum(normal.diagonal() / (normal.diagonal() + couplings.diagonal() / 2))
    kept = max(1 - doubt * freedom / (bent @ (normal @ bent) + 1e-12), 0)
    plain = np.eye(3)
    plain[:2, 2] = shift
    return Warp(plain + kept * (warp.matrix - plain), kept * warp.grid, warp.spacing)


def _unexplained(error: Array, gy: Array, gx: Array, width: float) -> Array:
    """The local mean square of the error that no shift of that neighbourhood would remove.

    It counts only where it is far more than usual, as where a cell lights up that the template does not show.
    """
    yy, yx, xx, ey, ex, ee = (
        smooth(part, width) for part in (gy * gy, gy * gx, gx * gx, gy * error, gx * error, error * error)
    )
    damping = np.float32(0.02) * (yy + xx) + np.float32(1e-6)
    yy, xx = yy + damping, xx + damping
    left = ee - (xx * ey**2 - 2 * yx * ey * ex + yy * ex**2) / (yy * xx - yx**2)
    return (left - 4 * np.median(left[::4, ::4])).clip(0)


def _path(count: int) -> sparse.csr_array:
    """The Laplacian of a row of nodes."""
    steps = sparse.csr_array(np.diff(np.eye(count), axis=0))
    return steps.T @ steps
