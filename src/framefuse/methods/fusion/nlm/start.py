"""The low-resolution frame whose interpolation is the first estimate."""

import numpy as np

from ....imaging.filters.smoothing import dilate, median_known
from ....imaging.warps.flows import invert
from ....stack.types import Array
from ...base import Window


def patched_target(window: Window) -> Array:
    """The target, with gaps too wide to interpolate taken from the other frames where they see them."""
    target = window.frames[window.target]
    gaps = wide_gaps(target)
    y, x = np.nonzero(gaps.any(axis=0))
    if not y.size:
        return target
    seen = []
    for frame, motion in zip(window.frames, window.motion, strict=True):
        back = invert(np.ascontiguousarray(motion, np.float32))
        row, col = np.rint(back[:, y, x] + (y, x)).astype(int)
        inside = (row >= 0) & (row < frame.shape[1]) & (col >= 0) & (col < frame.shape[2])
        seen.append(np.where(inside, frame[:, row * inside, col * inside], np.float32(np.nan)))
    patched = target.copy()
    patched[:, y, x] = np.where(gaps[:, y, x], median_known(np.stack(seen)), target[:, y, x])
    return patched


def wide_gaps(frame: Array) -> Array:
    """The pixels of a (c, y, x) frame that are missing and have no known neighbour."""
    return ~np.stack([dilate(~np.isnan(plane), 1) for plane in frame])
