"""How firmly each place is regularized, from what its samples can determine."""

from collections.abc import Sequence

import cv2
import numpy as np

from ...imaging.filters.smoothing import fill_holes, smooth
from ...imaging.operators.canvas import Canvas
from ...imaging.operators.curvature import Curvature
from ...stack.types import Array
from .tuning import Tuning

_STEP = 3  # The sampling is judged on every third pixel, which sees both fields of an interlaced frame.
_SAMPLING_WIDTH, _CONTRAST_WIDTH = 8, 1.5
_FINE = 1.0  # The anchor's contrast is that of its detail finer than this sigma.
_LEAST_CLUSTERING = 0.01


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
    anchor = fill_holes(anchor)
    detail = anchor - smooth(anchor, _FINE)
    contrast = smooth(detail**2, _CONTRAST_WIDTH) + np.float32(tuning.contrast_floor)
    down, across = (canvas.enlarge(cv2.resize(own, anchor.shape[::-1]) / contrast) for own in firmness)
    return growth, Curvature(down, across)
