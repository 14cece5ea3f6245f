"""Telling wrong motion from aliasing, which also makes frames differ but is what brings the detail."""

import numpy as np

from ...imaging.filters.smoothing import smooth_known
from ...imaging.warps.flows import Interpolant
from ...stack.types import Array
from ..base import Window

_WINDOW = 3.0


def match_weights(window: Window) -> list[Array]:
    """For each frame, from 1 down to 0 where it differs from the target in more than the finest detail."""
    scenes = [Interpolant(plane) for plane in window.frames[window.target]]
    variances = [camera.typical_variance for camera in window.setup.cameras]
    weights = []
    for frame, motion in zip(window.frames, window.motion, strict=True):
        excess = [
            _excess(plane - scene.seen(motion)[0], variance)
            for plane, scene, variance in zip(frame, scenes, variances, strict=True)
        ]
        weights.append(1 / (1 + np.minimum(np.max(excess, axis=0), 1e4) ** 2))
    return weights


def _excess(residual: Array, variance: float) -> Array:
    """The power of the residual's smooth part, over what aliasing and noise would leave there."""
    slow = smooth_known(residual, 1)
    aliasing = smooth_known((residual - slow) ** 2, _WINDOW)
    return smooth_known(slow**2, _WINDOW) / (0.3 + 0.05 * aliasing + 0.2 * variance)
