"""Fitting one global motion to a frame, by Gauss-Newton steps on its pixels.

A matrix maps a frame's pixel (y, x, 1) to the reference's.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...stack.types import Array
from ..filters.selection import median_of_first
from ..filters.slow_mean import cells_for, slow_mean
from ..jit.compiled import kernel

# How each model's parameters move the first eight entries of a 3 x 3 matrix.
_ENTRIES = np.eye(8)
_SHIFTS, _TURN, _ZOOM = _ENTRIES[[2, 5]], _ENTRIES[3] - _ENTRIES[1], _ENTRIES[0] + _ENTRIES[4]
MODELS = {
    "translation": _SHIFTS,
    "rigid": np.vstack([_SHIFTS, _TURN]),
    "similarity": np.vstack([_SHIFTS, _TURN, _ZOOM]),
    "affine": _ENTRIES[:6],
    "homography": _ENTRIES,
}


@dataclass(frozen=True, eq=False)
class Fit:
    matrix: Array
    gain: float = 1.0  # The frame's contrast over the reference's.
    covariance: Array | None = None  # Of the first six entries, as moves in pixels at the frame's edge.

    def simplest(self, shape: tuple[int, ...], threshold: float) -> Array:
        """An affine fit's matrix, shrunk towards the best translation as James and Stein would.

        It is that translation if the rest has a chi-squared of no more than `threshold`.
        """
        if self.covariance is None:
            return self.matrix
        to_unit = _to_unit(shape)
        moves = (to_unit @ self.matrix @ np.linalg.inv(to_unit) - np.eye(3)).ravel()[:6] * max(shape) / 2
        linear = [0, 1, 3, 4]
        scores = np.linalg.lstsq(self.covariance[np.ix_(linear, linear)], moves[linear])[0]
        dropped = min(threshold / (moves[linear] @ scores + 1e-12), 1)
        moves = (moves - dropped * self.covariance[:, linear] @ scores) * 2 / max(shape)
        return np.linalg.solve(to_unit, (np.eye(3) + np.append(moves, [0, 0, 0]).reshape(3, 3)) @ to_unit)


def _to_unit(shape: tuple[int, ...]) -> Array:
    """To coordinates that run from -1 to 1 along the longer side."""
    reach = max(shape) / 2
    return np.array([[1, 0, -(shape[0] - 1) / 2], [0, 1, -(shape[1] - 1) / 2], [0, 0, reach]]) / reach


def displacement(matrix: Array, shape: tuple[int, ...]) -> Array:
    """How far the matrix moves each pixel of a frame: (2, y, x)."""
    return _displacement(np.ascontiguousarray(matrix, float), shape[0], shape[1])


def matrix_of(field: Array) -> Array:
    """The affine matrix whose displacement is nearest to `field`."""
    step = max(min(field.shape[1:]) // 16, 1)
    points = np.indices(field.shape[1:])[:, ::step, ::step].reshape(2, -1)
    design = np.vstack([points, np.ones(points.shape[1])]).T
    matrix = np.eye(3)
    matrix[:2] += np.linalg.lstsq(design, field[:, ::step, ::step].reshape(2, -1).T)[0].T.real
    return matrix


def fit_motion(
    frame: Array,
    predict: Callable[[Array], Array],
    start: Fit,
    model: str,
    *,
    steps: int,
    tolerance: float,
    weights: Array | None = None,
    slow: float = 0,
) -> Fit:
    """Refine `start` until a step is below `tolerance` pixels.

    ``predict(displacement)`` gives the reference there and its two derivatives. Brightness and contrast are
    fitted too, outliers count for less, and with `slow`, differences wider than that many pixels are ignored.
    """
    frame = np.ascontiguousarray(frame, np.float32)
    reach, to_unit = max(frame.shape) / 2, _to_unit(frame.shape)
    from_unit = np.linalg.inv(to_unit)
    basis = np.zeros((len(MODELS[model]) + 2, 10))
    basis[:-2, :8], basis[-2:, 8:] = MODELS[model], np.eye(2)
    roots = np.ones_like(frame) if weights is None else np.sqrt(weights, dtype=np.float32)
    matrix, gain, covariance = start.matrix, start.gain, None
    for _ in range(steps):
        moved = displacement(matrix, frame.shape)
        moments = _step_moments(frame, predict(moved), moved, roots, float(gain), slow)
        if not moments.any():
            return Fit(matrix, gain)
        normal, right_side = basis @ moments[:10, :10] @ basis.T, basis @ moments[:10, 10]
        # A little damping leaves alone whatever the picture does not determine.
        damping = np.append(np.full(len(basis) - 2, normal.diagonal()[:-2].max()), normal.diagonal()[-2:])
        inverse = np.linalg.inv(normal + np.diag(1e-7 * damping + 1e-12))
        change = basis.T @ inverse @ right_side
        size = np.abs(change[:8]).max()
        if not np.isfinite(change).all():
            return Fit(matrix, gain)
        update = np.eye(3) + np.append(change[:8], 0).reshape(3, 3) / reach * min(1, 2 / max(size, 1e-9))
        if model == "rigid":
            update[:2, :2] /= np.sqrt(np.linalg.det(update[:2, :2]))
        matrix = from_unit @ update @ to_unit @ matrix
        matrix, gain = matrix / matrix[2, 2], float(np.clip(gain + change[8], gain / 4, gain * 4))
        covariance = (basis.T @ inverse @ basis)[:6, :6] * moments[10, 10]
        if size < tolerance:
            break
    return Fit(matrix, gain, covariance)


def _step_moments(frame: Array, seen: Array, moved: Array, roots: Array, gain: float, slow: float) -> Array:
    """`_moments` of the residual less its mean brightness, and last its variance; zero if the two hardly overlap."""
    residual, level = np.float32(-gain) * seen[0], seen[0].copy()
    residual += frame
    if slow:
        cells = cells_for(slow)
        residual -= slow_mean(residual, *cells)
        level -= slow_mean(level, *cells)
    spread = _centre(residual, level, seen, roots, bool(slow))
    return _moments(residual, level, seen, moved, roots, spread, gain) if spread else np.zeros((11, 11))


@kernel
def _centre(residual: Array, level: Array, seen: Array, roots: Array, is_centred: bool) -> float:
    """Takes the brightness out of `residual` and `level`. Gives the residual's deviation, or 0 if too few are known."""
    rows, cols = residual.shape
    picked = np.empty((4, (rows // 3 + 1) * (cols // 3 + 1)), np.float32)
    errors, ranked, weights, gradients = picked[0], picked[1], picked[2], picked[3]
    count, brightness, total_gradient = np.intp(0), 0.0, 0.0
    for y in range(0, rows, 3):
        for x in range(0, cols, 3):
            if np.isfinite(residual[y, x]):
                errors[count] = ranked[count] = residual[y, x]
                gradient = np.sqrt(seen[1, y, x] * seen[1, y, x] + seen[2, y, x] * seen[2, y, x])
                weights[count], gradients[count] = roots[y, x], gradient
                count, brightness, total_gradient = (
                    count + 1,
                    brightness + level[y, x],
                    total_gradient + gradient,
                )
    if count < 8:
        return 0.0
    offset = np.float32(0)
    if not is_centred:
        offset, mean = median_of_first(ranked, count), np.float32(brightness / count)
        for y in range(rows):
            for x in range(cols):
                residual[y, x] -= offset
                level[y, x] -= mean
    # A robust deviation of the residuals where there is structure, since an empty background says nothing.
    typical, textured = np.float32(total_gradient / count), np.intp(0)
    for n in range(count):
        if gradients[n] >= typical:
            ranked[textured], textured = abs(errors[n] - offset) * weights[n], textured + 1
    return 1.48 * float(median_of_first(ranked, textured)) + 1e-6 if textured else 1.0


@kernel
def _displacement(matrix: Array, rows: int, cols: int) -> Array:
    out = np.empty((2, rows, cols), np.float32)
    a, b, c = matrix[0, 0], matrix[0, 1], matrix[0, 2]
    d, e, f = matrix[1, 0], matrix[1, 1], matrix[1, 2]
    g, h, i = matrix[2, 0], matrix[2, 1], matrix[2, 2]
    for row in range(rows):
        y, down, across = float(row), out[0, row], out[1, row]
        for col in range(cols):
            x = float(col)
            depth = 1 / (g * y + h * x + i)
            down[col] = (a * y + b * x + c) * depth - y
            across[col] = (d * y + e * x + f) * depth - x
    return out


@kernel
def _moments(
    residual: Array, level: Array, seen: Array, moved: Array, roots: Array, spread: float, gain: float
) -> Array:
    """Sums of products of the eight motion derivatives, the contrast, the brightness and the residual."""
    rows, cols = residual.shape
    unit, zero, one = np.float32(2 / max(rows, cols)), np.float32(0), np.float32(1)
    sharpness = np.float32(1 / (3 * spread))
    terms = np.empty((11, cols), np.float32)
    moments = np.zeros((11, 11))
    moments[10, 10] = spread * spread
    for row in range(rows):
        for col in range(cols):
            error = residual[row, col]
            usable = error == error
            size = error * roots[row, col] * sharpness
            root = roots[row, col] / np.sqrt(one + size * size) if usable else zero
            gy = root * np.float32(gain) * seen[1, row, col] if usable else zero
            gx = root * np.float32(gain) * seen[2, row, col] if usable else zero
            y = (np.float32(row - (rows - 1) / 2) + moved[0, row, col]) * unit if usable else zero
            x = (np.float32(col - (cols - 1) / 2) + moved[1, row, col]) * unit if usable else zero
            terms[0, col], terms[1, col], terms[2, col] = gy * y, gy * x, gy
            terms[3, col], terms[4, col], terms[5, col] = gx * y, gx * x, gx
            terms[6, col], terms[7, col] = -(gy * y + gx * x) * y, -(gy * y + gx * x) * x
            terms[8, col] = root * level[row, col] if usable else zero
            terms[9, col], terms[10, col] = root, root * error if usable else zero
        for i in range(10):
            for j in range(i, 11):
                first, second, total = terms[i], terms[j], zero
                for col in range(cols):
                    total += first[col] * second[col]
                moments[i, j] += total
    for i in range(11):
        for j in range(i):
            moments[i, j] = moments[j, i]
    return moments
