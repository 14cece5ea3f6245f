"""Non-rigid motion: a smooth grid of displacements on top of a frame's matrix.

Each small block of a frame measures its own shift, and a motion is fitted to those shifts. A cell that fires
can pass for a shift of its own block, but only true motion lets a block be predicted from the others.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...stack.types import Array
from ..filters.smoothing import smooth, smooth_known
from ..warps.transforms import Warp, project
from .alignment import displacement

_MODELS = ("translation", "affine", "dense")  # The simplest first.
# Standard errors by which a freer model must predict better: from its own fit, and from a plain shift.
_SIGNIFICANT, _CONFIRMED = 2.5, 1.0
_OUTLIER = 4.0  # A block's chi-square counts only by its logarithm above this.
# Adjacent nodes are expected to differ by about this share of their distance.
_STRAIN = 0.02
# Sigmas, in pixels: of the blur at each Gauss-Newton step, and of the neighbourhood that shares one contrast.
_COARSE, _FINE, _CONFIRMING, _NEIGHBOURHOOD = (4, 4, 2), (2, 1, 0.6, 0.6), 1.0, 2.0
_BACKGROUND = 4.0  # Brightness that varies more slowly than this sigma, and twice the blur, is ignored.
_FAINT = 0.01  # Below this share of the mean power, a neighbourhood has no contrast to fit.
_ACTIVITY = 0.5  # The share of a neighbourhood's excess error that is counted as its noise.
_LEAST_VARIANCE = 1e-2
_DAMPING, _TINY = 1e-3, 1e-9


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
    """Gauss-Newton steps from broad structure to fine, and then the simplest motion that explains the frame."""
    blocks = _blocks(image.shape)

    def measure(warp: Warp, softening: float) -> tuple[Array, Array]:
        seen = predict(moves(warp, image.shape)) * np.float32(gain)
        steps, precisions = _lucas_kanade(image, seen, softening, blocks)
        return blocks.shifts(warp) + steps, precisions

    warp = Warp(
        start.matrix, np.zeros(blocks.grid_shape) if start.grid is None else start.grid, blocks.spacing
    )
    for softening in _COARSE + _FINE if start.grid is None else _FINE:
        measured = measure(warp, softening)
        warp = blocks.fit("dense", *measured)
    model = _simplest_model(blocks, *measured, _SIGNIFICANT)
    if model != "translation":
        # A wrong warp can lay one cell on another and fit well, so the test is repeated from a plain shift.
        from_shift = measure(blocks.fit("translation", *measured), _CONFIRMING)
        if _simplest_model(blocks, *from_shift, _CONFIRMED) == "translation":
            return blocks.fit("translation", *from_shift)
    return blocks.fit(model, *measured)


@dataclass(frozen=True, eq=False)
class _Blocks:
    """A frame cut into squares, four to each cell of the grid."""

    spacing: float
    grid_shape: tuple[int, ...]
    starts: list[Array]  # Along y and x.
    centres: Array  # (2, block).
    interpolation: sparse.csr_array  # From the nodes to the centres.
    stiffness: sparse.csr_array  # The inverse covariance of the nodes' prior.

    def sums(self, image: Array) -> Array:
        rows = np.add.reduceat(image, self.starts[1], axis=1)
        return np.add.reduceat(rows, self.starts[0], dtype=float).ravel()

    def shifts(self, warp: Warp) -> Array:
        assert warp.grid is not None
        offsets = (self.interpolation @ warp.grid.ravel()).reshape(2, -1)
        return project(warp.matrix, self.centres) - self.centres + offsets

    def fit(self, model: str, shifts: Array, precisions: Array) -> Warp:
        """By weighted least squares, to (2, block) shifts with (2, 2, block) inverse covariances."""
        (yy, yx), (_, xx) = precisions
        precision = sparse.diags_array([yx, np.r_[yy, xx], yx], offsets=[-len(yx), 0, len(yx)], format="csr")
        ones = np.ones((1, len(yx)))
        terms = ones if model == "translation" else np.vstack([self.centres, ones])
        basis = np.kron(np.eye(2), terms)
        weighted = precision @ basis.T
        entries = np.linalg.lstsq(basis @ weighted, shifts.ravel() @ weighted)[0]
        matrix, grid = np.eye(3), np.zeros(self.grid_shape)
        matrix[:2, -len(terms) :] += entries.reshape(2, -1)
        if model == "dense":
            weighted = self.interpolation.T @ precision
            normal = weighted @ self.interpolation + self.stiffness
            grid = spsolve(normal, weighted @ (shifts.ravel() - entries @ basis)).reshape(self.grid_shape)
        return Warp(matrix, grid, self.spacing)


@lru_cache(maxsize=4)
def _blocks(shape: tuple[int, ...]) -> _Blocks:
    spacing = spacing_for(shape)
    _, rows, cols = grid_shape = nodes(shape, spacing).shape
    starts = [np.arange(0, size, int(spacing) // 2) for size in shape]
    middles = [(first + np.r_[first[1:], size] - 1) / 2 for first, size in zip(starts, shape, strict=True)]
    down, across = (
        sparse.csr_array((1 - np.abs(middle[:, None] / spacing - np.arange(count))).clip(0))
        for middle, count in zip(middles, (rows, cols), strict=True)
    )
    laplacian = sparse.kronsum(_path_laplacian(cols), _path_laplacian(rows)) + _DAMPING * sparse.eye_array(
        rows * cols
    )
    interpolation, stiffness = (
        sparse.block_diag([each, each], format="csr")
        for each in (sparse.kron(down, across, format="csr"), laplacian / (_STRAIN * spacing) ** 2)
    )
    centres = np.reshape(np.meshgrid(*middles, indexing="ij"), (2, -1))
    return _Blocks(spacing, grid_shape, starts, centres, interpolation, stiffness)


def _lucas_kanade(image: Array, seen: Array, softening: float, blocks: _Blocks) -> tuple[Array, Array]:
    """Each block's shift from `seen`, the template with its two derivatives, and that shift's inverse covariance."""
    known = ~np.isnan(image + seen[0])
    error, gy, gx, level = (
        smooth_known(part, softening) - smooth_known(part, _BACKGROUND + 2 * softening)
        for part in np.where(known, [image - seen[0], seen[1], seen[2], seen[0]], np.float32(np.nan))
    )
    # A cell that fires changes its own contrast, so each neighbourhood's contrast is fitted away.
    width = _NEIGHBOURHOOD + softening
    power = smooth(level * level, width)
    power += np.float32(_FAINT * power.mean() + _TINY)
    error, gy, gx = (part - level * smooth(part * level, width) / power for part in (error, gy, gx))
    usual = (1.48 * np.median(np.abs(error[known])) if known.any() else 0) ** 2 + _LEAST_VARIANCE
    variance = usual + _ACTIVITY * (smooth(error**2, width) - usual).clip(0)
    # Smoothed pixels are not independent.
    weights = known / (variance * (1 + 4 * np.pi * softening**2))
    yy, yx, xx, ey, ex = (
        blocks.sums(weights * part) for part in (gy * gy, gy * gx, gx * gx, gy * error, gx * error)
    )
    damping = _DAMPING * (yy + xx) + _TINY
    yy, xx = yy + damping, xx + damping
    steps = np.array([xx * ey - yx * ex, yy * ex - yx * ey]) / (yy * xx - yx**2)
    return steps, np.array([[yy, yx], [yx, xx]])


def _simplest_model(blocks: _Blocks, shifts: Array, precisions: Array, margin: float) -> str:
    """By cross-validation: the black and the white squares of a chessboard predict each other."""
    is_black = (blocks.centres // blocks.spacing).sum(axis=0) % 2 == 0

    def losses(model: str) -> Array:
        from_white, from_black = (
            blocks.shifts(blocks.fit(model, shifts, precisions * used)) for used in (~is_black, is_black)
        )
        errors = shifts - np.where(is_black, from_white, from_black)
        return np.log1p(np.einsum("ib,ijb,jb->b", errors, precisions, errors) / _OUTLIER)

    scores = {model: losses(model) for model in _MODELS}
    best = _MODELS[0]
    for model in _MODELS[1:]:
        gains = scores[best] - scores[model]
        if gains.sum() > margin * np.linalg.norm(gains):
            best = model
    return best


def _path_laplacian(count: int) -> sparse.csr_array:
    """The Laplacian of a row of nodes."""
    steps = sparse.csr_array(np.diff(np.eye(count), axis=0))
    return steps.T @ steps
