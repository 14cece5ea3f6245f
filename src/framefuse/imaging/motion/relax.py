"""One Gauss-Newton step of variational motion estimation."""

import numpy as np

from ...stack.types import Array
from ..jit.compiled import inner, kernel
from ..jit.simd import WIDTH, load, store, unzipped, zipped

# The planes of the linear system. A pixel is tied to the one on its right, and to the one below.
_V, _U, _ACROSS, _DOWN, _GRADIENT_Y, _GRADIENT_X, _AIM, _GAIN, _PER_COUPLING, _PLANES = range(10)
_OVER_RELAXATION = 1.8


@kernel
def relax(
    field: Array,
    frame: Array,
    seen: Array,
    variance: Array,
    aliasing: float,
    flow_regularization: float,
    huber_delta: float,
    sweeps: int,
    step: float,
) -> Array:
    """A better `field`, given `seen`: what it predicts for `frame`, with that prediction's two derivatives.

    Each residual has its `variance` plus `aliasing` times the squared gradient, and counts for less as
    it outgrows that. Neighbouring vectors are tied with `flow_regularization`, which weakens like total variation
    once they differ by `huber_delta` pixels. NaN residuals are left out. The whole change is multiplied by `step`.
    """
    rows, cols = frame.shape
    # With an odd stride, the two colours of a chessboard are the even and the odd places of a flat plane.
    stride = (cols + 1) | 1
    first = stride + 1
    length = ((rows + 2) * stride // (2 * WIDTH) + 3) * 2 * WIDTH
    system = np.zeros((_PLANES, length), np.float32)
    _tie(
        field,
        system,
        stride,
        np.float32(flow_regularization * huber_delta),
        np.float32(huber_delta * huber_delta),
    )
    _linearise(frame, seen, variance, np.float32(aliasing), system, stride)
    _solve(system, stride, rows, sweeps)
    out, one = np.empty_like(field), np.float32(1)
    for axis in range(2):
        for y in range(rows):
            moved, start, result = system[axis, first + y * stride :], field[axis, y], out[axis, y]
            for x in range(cols):
                # The linear model holds for about a pixel.
                result[x] = start[x] + np.float32(step) * min(max(moved[x] - start[x], -one), one)
    return out


@inner
def _tie(field: Array, system: Array, stride: int, firm: np.float32, soft: np.float32) -> None:
    rows, cols = field.shape[1:]
    for y in range(rows):
        at = (y + 1) * stride + 1
        v, u, copy_v, copy_u = field[0, y], field[1, y], system[_V, at:], system[_U, at:]
        for x in range(cols):
            copy_v[x], copy_u[x] = v[x], u[x]
        coupling = system[_ACROSS, at:]
        for x in range(cols - 1):
            dv, du = v[x + 1] - v[x], u[x + 1] - u[x]
            coupling[x] = firm / np.sqrt(dv * dv + du * du + soft)
        if y + 1 < rows:
            v_below, u_below, coupling = field[0, y + 1], field[1, y + 1], system[_DOWN, at:]
            for x in range(cols):
                dv, du = v_below[x] - v[x], u_below[x] - u[x]
                coupling[x] = firm / np.sqrt(dv * dv + du * du + soft)


@inner
def _linearise(
    frame: Array, seen: Array, variance: Array, aliasing: np.float32, system: Array, stride: int
) -> None:
    """The aim is the value that the product of the gradients with the vector should have."""
    rows, cols = frame.shape
    one, zero = np.float32(1), np.float32(0)
    for y in range(rows):
        at = (y + 1) * stride + 1
        gradient_y, gradient_x, aim, gain = (
            system[_GRADIENT_Y, at:],
            system[_GRADIENT_X, at:],
            system[_AIM, at:],
            system[_GAIN, at:],
        )
        for x in range(cols):
            residual, gy, gx = frame[y, x] - seen[0, y, x], seen[1, y, x], seen[2, y, x]
            usable = residual == residual
            gradient_y[x], gradient_x[x] = gy if usable else zero, gx if usable else zero
            aim[x] = residual if usable else zero
        for x in range(cols):
            own = variance[y, x]
            expected = (own if own > 0 else one) + aliasing * (gradient_y[x] ** 2 + gradient_x[x] ** 2)
            gain[x] = np.sqrt(expected * (expected + aim[x] * aim[x]))
    length = system.shape[1]
    for at in range(stride, (rows + 1) * stride, WIDTH):
        couplings = load(system, _ACROSS * length + at) + load(system, _ACROSS * length + at - 1) + 1e-9
        couplings += load(system, _DOWN * length + at) + load(system, _DOWN * length + at - stride)
        gy, gx = load(system, _GRADIENT_Y * length + at), load(system, _GRADIENT_X * length + at)
        so_far = gy * load(system, _V * length + at) + gx * load(system, _U * length + at)
        store(system, _AIM * length + at, load(system, _AIM * length + at) + so_far)
        doubt = load(system, _GAIN * length + at) * couplings
        store(system, _GAIN * length + at, 1 / (doubt + gy * gy + gx * gx + 1e-20))
        store(system, _PER_COUPLING * length + at, 1 / couplings)


@inner
def _solve(system: Array, stride: int, rows: int, sweeps: int) -> None:
    """Red-black over-relaxation, with each colour gathered into its own half of a plane."""
    length = system.shape[1]
    half, spare = length // 2, np.empty(length // 2, np.float32)
    for plane in range(0, system.size, length):
        for at in range(0, half, WIDTH):
            even, odd = unzipped(load(system, plane + 2 * at), load(system, plane + 2 * at + WIDTH))
            store(system, plane + at, even)
            store(spare, at, odd)
        for at in range(0, half, WIDTH):
            store(system, plane + half + at, load(spare, at))
    reach = stride // 2
    for sweep in range(2 * sweeps):
        colour = sweep % 2
        for n in range(reach + 1 - colour, (rows + 1) * stride // 2 + 1, WIDTH):
            at, right = colour * half + n, (1 - colour) * half + n + colour
            left, above, below = right - 1, right - 1 - reach, right + reach
            a, b = load(system, _ACROSS * length + left), load(system, _ACROSS * length + at)
            c, d = load(system, _DOWN * length + above), load(system, _DOWN * length + at)
            v = (
                a * load(system, left)
                + b * load(system, right)
                + c * load(system, above)
                + d * load(system, below)
            )
            u = a * load(system, length + left) + b * load(system, length + right)
            u += c * load(system, length + above) + d * load(system, length + below)
            per_tie = load(system, _PER_COUPLING * length + at)
            v, u = v * per_tie, u * per_tie
            gy, gx = load(system, _GRADIENT_Y * length + at), load(system, _GRADIENT_X * length + at)
            pull = (load(system, _AIM * length + at) - gy * v - gx * u) * load(system, _GAIN * length + at)
            old_v, old_u = load(system, at), load(system, length + at)
            store(system, at, old_v + _OVER_RELAXATION * (v + pull * gy - old_v))
            store(system, length + at, old_u + _OVER_RELAXATION * (u + pull * gx - old_u))
    for plane in (_V * length, _U * length):
        for at in range(0, half, WIDTH):
            store(spare, at, load(system, plane + at))
        for at in range(0, half, WIDTH):
            low, high = zipped(load(spare, at), load(system, plane + half + at))
            store(system, plane + 2 * at, low)
            store(system, plane + 2 * at + WIDTH, high)
