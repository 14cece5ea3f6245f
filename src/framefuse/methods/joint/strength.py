"""How firmly each place is regularized, from what its samples can determine."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...imaging.filters.slow_mean import smooth_slowly
from ...imaging.filters.smoothing import fill_holes, smooth
from ...imaging.operators.canvas import Canvas
from ...imaging.operators.curvature import Curvature
from ...stack.types import Array
from .tuning import Tuning

_STEP = 3  # The sampling is judged on every third pixel, which sees both fields of an interlaced frame.
_SAMPLING_WIDTH, _TEXTURE_WIDTH, _CONTRAST_WIDTH = 8, 5, 1.5
_FINE, _COARSE = 1.0, 2.0  # The sigmas that part two bands of the anchor.
_LEAST_POWER, _LEAST_CLUSTERING = 0.1, 0.01


def sampling_terms(motion: Array, precisions: Sequence[Array], frame: Array) -> Array:
    """What one frame adds to the sums that tell how dense and how even the sampling is, (5, c, ...)."""
    some = np.s_[..., ::_STEP, ::_STEP]
    angles = np.float32(2 * np.pi) * motion[some]
    waves = np.concatenate([np.ones_like(angles[:1]), np.cos(angles), np.sin(angles)])
    return np.asarray(waves[:, None] * (np.stack([own[some] for own in precisions]) * ~np.isnan(frame[some])))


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
    growth, down, across = (cv2.resize(own, anchor.shape[::-1]) for own in (growth, *firmness))

    anchor = fill_holes(anchor)
    soft = smooth(anchor, _FINE)
    fine, coarse = (anchor - soft) ** 2, (soft - smooth(soft, _COARSE)) ** 2
    contrast = smooth(fine, _CONTRAST_WIDTH) + np.float32(tuning.contrast_floor)
    # The patch prior suits edges. It would flatten a texture, whose power lies in the finest band.
    fine, coarse = (smooth_slowly(own, _TEXTURE_WIDTH) + np.float32(_LEAST_POWER) for own in (fine, coarse))
    curvature = Curvature(canvas.enlarge(down / contrast), canvas.enlarge(across / contrast))
    return growth * (coarse / fine) ** np.float32(tuning.texture_power), curvature
