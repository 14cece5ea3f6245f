"""How firmly each place is regularized, from what its samples can determine."""

import cv2
import numpy as np

from ...imaging.filters.smoothing import fill_holes, smooth
from ...imaging.jit.compiled import kernel
from ...imaging.operators.canvas import Canvas
from ...imaging.operators.curvature import Curvature
from ...stack.types import Array
from .tuning import Tuning

_STEP = 3  # The sampling is judged on every third pixel, which sees both fields of an interlaced frame.
_SAMPLING_WIDTH, _CONTRAST_WIDTH = 8, 1.5
_FINE = 1.0  # The anchor's contrast is that of its detail finer than this sigma.
_LEAST_CLUSTERING = 0.01


def empty_sampling(frame: Array) -> Array:
    """The sums that tell how dense and how even the sampling is, (c, 5, ...)."""
    return np.zeros((len(frame), 5, *frame[0, ::_STEP, ::_STEP].shape), np.float32)


@kernel
def add_sampling(sums: Array, motion: Array, precision: Array, plane: Array) -> None:
    """What one channel of a frame adds: its weight, and that times the cosines and sines of its phases."""
    for i in range(sums.shape[1]):
        for j in range(sums.shape[2]):
            y, x = _STEP * i, _STEP * j
            if plane[y, x] == plane[y, x]:
                sums[0, i, j] += precision[y, x]
                for axis in range(2):
                    angle = np.float32(2 * np.pi) * (motion[axis, y, x] - np.rint(motion[axis, y, x]))
                    sums[1 + axis, i, j] += precision[y, x] * np.cos(angle)
                    sums[3 + axis, i, j] += precision[y, x] * np.sin(angle)


def strength_maps(canvas: Canvas, anchor: Array, sampling: Array, tuning: Tuning) -> tuple[Array, Curvature]:
    """For one channel: the factor on the patch prior, and the penalty on second differences.

    Neither looks at the estimate, so no detail that the solver makes up can weaken them.
    """
    weight, *waves = (smooth(own, _SAMPLING_WIDTH / _STEP) for own in sampling)
    # Along y and x: 1 if all samples lie at one place in their pixels, and 0 if their aliases cancel.
    clustering = np.hypot(waves[:2], waves[2:]) / (weight + np.float32(1e-9)) * (canvas.camera.scale > 1)
    # Errors that all frames share do not average out, so the priors keep pace with the weight beyond their inverse.
    growth = tuning.smoothness * (1 + np.float32(tuning.shared_error_variance) * weight)
    firmness = tuning.curvature * growth * (clustering**tuning.clustering_power + _LEAST_CLUSTERING)
    anchor = fill_holes(anchor)
    detail = anchor - smooth(anchor, _FINE)
    contrast = smooth(detail**2, _CONTRAST_WIDTH) + np.float32(tuning.contrast_floor)
    down, across = (canvas.enlarge(cv2.resize(own, anchor.shape[::-1]) / contrast) for own in firmness)
    return growth, Curvature(down, across)
