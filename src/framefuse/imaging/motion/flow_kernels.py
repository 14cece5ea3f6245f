"""The inner loops of dense optical flow."""

import numpy as np

from ...stack.types import Array
from ..jit.compiled import kernel


@kernel
def add_constraint(moments: Array, here: Array, there: Array, gain: float, floor: float) -> None:
    """Add one feature's robust normal equations to `moments`: yy, yx, xx and the two right sides.

    `here` and `there` are the feature with its two derivatives, in the first frame and in the warped second.
    """
    half, scale, soft = np.float32(0.5), np.float32(gain), np.float32(floor * floor)
    for y in range(here.shape[1]):
        for x in range(here.shape[2]):
            residual = here[0, y, x] - scale * there[0, y, x]
            if residual == residual:
                gy = half * (here[1, y, x] + scale * there[1, y, x])
                gx = half * (here[2, y, x] + scale * there[2, y, x])
                # Strong edges alias, so their residuals are larger and count for less.
                gradient = gy * gy + gx * gx
                spread = (residual * residual + soft + np.float32(0.002) * gradient) * (
                    np.float32(1) + np.float32(0.04) * gradient
                )
                weight = np.float32(1) / np.sqrt(spread)
                moments[0, y, x] += weight * gy * gy
                moments[1, y, x] += weight * gy * gx
                moments[2, y, x] += weight * gx * gx
                moments[3, y, x] += weight * gy * residual
                moments[4, y, x] += weight * gx * residual


@kernel
def over_relax(field: Array, terms: Array, across: Array, down: Array, sweeps: int) -> None:
    """Red-black sweeps, in place, on a `field` that is padded by a pixel, as are the couplings between pixels.

    `terms` holds each pixel's inverted 2 x 2 matrix (yy, yx, xx) and its right side.
    """
    rows, cols = terms.shape[1:]
    rate = np.float32(1.85)
    for sweep in range(2 * sweeps):
        for y in range(rows):
            side, above, below = across[y + 1], down[y], down[y + 1]
            v0, v1, v2 = field[0, y], field[0, y + 1], field[0, y + 2]
            u0, u1, u2 = field[1, y], field[1, y + 1], field[1, y + 2]
            for column in range((sweep + y) & 1, cols, 2):
                x, at, right = np.uint32(column), np.uint32(column + 1), np.uint32(column + 2)
                a, b, c, d = side[x], side[at], above[at], below[at]
                v = terms[3, y, x] + a * v1[x] + b * v1[right] + c * v0[at] + d * v2[at]
                u = terms[4, y, x] + a * u1[x] + b * u1[right] + c * u0[at] + d * u2[at]
                v1[at] += rate * (terms[0, y, x] * v + terms[1, y, x] * u - v1[at])
                u1[at] += rate * (terms[1, y, x] * v + terms[2, y, x] * u - u1[at])


@kernel
def weighted_median(field: Array, image: Array, reliability: Array, spread: Array) -> Array:
    """Where the motion's `spread` shows an edge, the median of the reliable neighbours that look alike."""
    rows, cols = image.shape
    out = field.copy()
    values, weights = np.empty((2, 49), np.float32), np.empty(49, np.float32)
    for y in range(rows):
        for x in range(cols):
            if spread[y, x] < 0.25:
                continue
            count, total = 0, np.float32(0)
            for row in range(y - 6, y + 7, 2):
                for col in range(x - 6, x + 7, 2):
                    if 0 <= row < rows and 0 <= col < cols:
                        unlike = np.float32(1) + (image[row, col] - image[y, x]) ** 2 * np.float32(0.01)
                        weights[count] = reliability[row, col] / (unlike * unlike)
                        values[0, count], values[1, count] = field[0, row, col], field[1, row, col]
                        total += weights[count]
                        count += 1
            for axis in range(2):
                own = values[axis]
                low = high = own[0]
                for n in range(count):
                    low, high = min(low, own[n]), max(high, own[n])
                # Bisection vectorises, which sorting does not.
                while high - low > 0.004 + 1e-6 * abs(high):
                    middle, below = np.float32(0.5) * (low + high), np.float32(0)
                    for n in range(count):
                        below += weights[n] if own[n] <= middle else np.float32(0)
                    low, high = (low, middle) if below + below >= total else (middle, high)
                out[axis, y, x] = np.float32(0.5) * (low + high)
    return out
