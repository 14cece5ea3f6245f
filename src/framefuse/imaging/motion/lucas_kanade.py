"""Dense pyramidal Lucas-Kanade.

scikit-image's `optical_flow_ilk` cannot stand in: it takes no starting flow, and has no way to leave out NaN pixels.
"""

import numpy as np

from ...stack.types import Array
from ..filters.pyramid import median_field, pyramid, resize_field
from ..filters.smoothing import smooth
from ..warps.flows import Interpolant

# In squared working units a pixel. Where a window has less gradient than this, the vector hardly moves.
_DAMPING = 0.05


def lucas_kanade(
    first: Array, second: Array, start: Array | None, *, sigma: float, levels: int, iterations: int
) -> Array:
    """The motion (2, y, x) that best matches a Gaussian window about each pixel, from `start` or rest."""
    field = np.zeros((2, *first.shape), np.float32) if start is None else np.nan_to_num(start).astype("f4")
    for one, other in zip(pyramid(first, levels), pyramid(second, levels), strict=True):
        field = resize_field(field, one.shape)
        here, there = Interpolant(one).seen(np.zeros_like(field)), Interpolant(other)
        for _ in range(iterations):
            field = median_field(_step(here, there.seen(field), field, sigma))
    return field


def _step(here: Array, there: Array, field: Array, sigma: float) -> Array:
    gy, gx = np.nan_to_num((here[1:] + there[1:]) / 2)
    # Each pixel is warped by its own vector, so its equation is for the whole motion, not for a step.
    target = np.nan_to_num(here[0] - there[0]) + gy * field[0] + gx * field[1]
    yy, yx, xx, right_y, right_x = (
        smooth(product, sigma) for product in (gy * gy, gy * gx, gx * gx, gy * target, gx * target)
    )
    damping = _DAMPING + 1e-4 * (yy + xx)
    yy, xx = yy + damping, xx + damping
    right_y, right_x = right_y + damping * field[0], right_x + damping * field[1]
    solved = np.stack([xx * right_y - yx * right_x, yy * right_x - yx * right_y]) / (yy * xx - yx * yx)
    return field + (solved - field).clip(-1, 1)
