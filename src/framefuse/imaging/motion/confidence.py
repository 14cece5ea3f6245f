"""How far a motion field can be believed, judged from the two images alone."""

import numpy as np

from ...stack.types import Array
from ..filters.pyramid import gradients
from ..filters.smoothing import smooth, smooth_known
from ..warps.flows import Interpolant

_WINDOW = 2.5
_TOLERANCE = 0.5  # A vector that may be off by this many pixels scores one half.


def confidence(first: Array, second: Array, field: Array) -> Array:
    """From 0 to 1 for each pixel of `first`; 0 where it, its vector or its match is missing."""
    lost = ~np.isfinite(field).all(axis=0)
    field = np.where(lost, np.float32(0), field)
    here, there = Interpolant(first).seen(np.zeros_like(field)), Interpolant(second).seen(field)
    residual = np.where(lost, np.float32(np.nan), here[0] - there[0])
    misfit = smooth_known((residual - smooth_known(residual, 6)) ** 2, _WINDOW)
    # Products of the two frames' gradients keep the structure they share, and average out their noise.
    yy, xx = (smooth_known(here[n] * there[n], _WINDOW) for n in (1, 2))
    yx = smooth_known(here[1] * there[2] + here[2] * there[1], _WINDOW) / 2
    weakest = np.maximum((yy + xx) / 2 - np.hypot((yy - xx) / 2, yx), 0) * _TOLERANCE**2
    # Where vectors converge, something is being covered.
    squeeze = np.minimum(smooth(gradients(field[0])[0] + gradients(field[1])[1], 1.5), 0) / 0.25
    score = weakest / (weakest + misfit + 0.01) / (1 + squeeze**2)
    return np.where(np.isnan(residual), np.float32(0), score)
