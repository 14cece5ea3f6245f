"""One shift for each frame, whatever the model, for tables and plots."""

import numpy as np

from ...stack.types import Array
from .result import Registration


def centre_shifts(registration: Registration) -> Array:
    """How far the middle of each frame moves to reach the reference: (..., t, 2), or 3 for volumes."""
    frames = registration.failed.shape
    centre = (np.array(registration.shape) - 1) / 2
    indices = np.indices(frames).reshape(len(frames), -1).T
    moved = registration.apply_points(np.hstack([indices, np.tile(centre, (len(indices), 1))]))
    return (moved[:, len(frames) :] - centre).reshape(*frames, -1)
