"""One Gauss-Newton step of variational motion estimation."""

import numpy as np

from ..stack.types import Array
from .compiled import kernel


@kernel
def relax(
    field: Array,
    frame: Array,
    seen: Array,
    variance: Array,
    aliasing: float,
    stiffness: float,
    bend: float,
    sweeps: int,
) -> Array:
    """A better `field`, given `seen`: what it predicts for `frame`, with that prediction's two slopes.

    Each residual has its `variance` plus `aliasing` times the squared slope, and counts for less as
    it outgrows that. Neighbouring vectors are tied with `stiffness`, which weakens like total variation
    once they differ by `bend` pixels. NaN residuals are left out.
    """
    rows, cols = frame.shape
    one, zero = np.float32(1), np.float32(0)
    moved = np.zeros((2, rows + 2, cols + 2), np.float32)
    # The tie of each pixel to the one on its right and to the one below.
    across, down = np.zeros((rows + 2, cols + 2), np.float32), np.zeros((rows + 2, cols + 2), np.float32)
    for axis in range(2):
        for y in range(rows):
            source, copy = field[axis, y], moved[axis, y + 1, 1:]
            for x in range(cols):
                copy[x] = source[x]
    firm, soft = np.float32(stiffness * bend), np.float32(bend * bend)
    for y in range(rows):
        v, u, tie = field[0, y], field[1, y], across[y + 1, 1:]
        for x in range(cols - 1):
            dv, du = v[x + 1] - v[x], u[x + 1] - u[x]
            tie[x] = firm / np.sqrt(dv * dv + du * du + soft)
        if y + 1 < rows:
            v_below, u_below, tie = field[0, y + 1], field[1, y + 1], down[y + 1, 1:]
            for x in range(cols):
                dv, du = v_below[x] - v[x], u_below[x] - u[x]
                tie[x] = firm / np.sqrt(dv * dv + du * du + soft)

    # Per pixel: the two slopes, the value their product with the vector should have, a gain, 1 / ties.
    terms = np.empty((rows, 5, cols), np.float32)
    for y in range(rows):
        term, side, above, below = terms[y], across[y + 1], down[y], down[y + 1]
        for x in range(cols):
            residual = frame[y, x] - seen[0, y, x]
            usable = residual == residual
            residual = residual if usable else zero
            gy, gx = seen[1, y, x] if usable else zero, seen[2, y, x] if usable else zero
            slope = gy * gy + gx * gx
            expected = (variance[y, x] if usable else one) + np.float32(aliasing) * slope
            spread = np.sqrt(expected * (expected + residual * residual))
            ties = side[x] + side[x + 1] + above[x + 1] + below[x + 1] + np.float32(1e-9)
            term[0, x], term[1, x] = gy, gx
            term[2, x] = residual + gy * field[0, y, x] + gx * field[1, y, x]
            term[3, x], term[4, x] = one / (spread * ties + slope), one / ties

    # Red-black over-relaxation. Both colours are computed and one is kept, which vectorises.
    rates = np.zeros((2, cols), np.float32)
    rates[0, ::2] = rates[1, 1::2] = 1.8
    new_v, new_u = np.empty(cols, np.float32), np.empty(cols, np.float32)
    for sweep in range(2 * sweeps):
        for y in range(rows):
            term, side, above, below = terms[y], across[y + 1], down[y], down[y + 1]
            v0, v1, v2 = moved[0, y], moved[0, y + 1], moved[0, y + 2]
            u0, u1, u2 = moved[1, y], moved[1, y + 1], moved[1, y + 2]
            rate = rates[(sweep + y) & 1]
            for x in range(cols):
                a, b, c, d = side[x], side[x + 1], above[x + 1], below[x + 1]
                mean_v = (a * v1[x] + b * v1[x + 2] + c * v0[x + 1] + d * v2[x + 1]) * term[4, x]
                mean_u = (a * u1[x] + b * u1[x + 2] + c * u0[x + 1] + d * u2[x + 1]) * term[4, x]
                pull = (term[2, x] - term[0, x] * mean_v - term[1, x] * mean_u) * term[3, x]
                new_v[x], new_u[x] = mean_v + pull * term[0, x], mean_u + pull * term[1, x]
            for x in range(cols):
                v1[x + 1] += rate[x] * (new_v[x] - v1[x + 1])
            for x in range(cols):
                u1[x + 1] += rate[x] * (new_u[x] - u1[x + 1])
    out = np.empty_like(field)
    for axis in range(2):
        for y in range(rows):
            source, start, result = moved[axis, y + 1, 1:], field[axis, y], out[axis, y]
            for x in range(cols):
                # The linear model holds for about a pixel.
                result[x] = start[x] + min(max(source[x] - start[x], -one), one)
    return out
