"""What the joint method starts from: a track for each frame, and a first low-resolution frame."""

import zlib

import numpy as np

from ...imaging.filters.slow_mean import smooth_slowly
from ...imaging.filters.smoothing import median_known
from ...imaging.warps.flows import onto_target
from ...stack.types import Array
from ..base import Window
from .series_track import SeriesTrack, hold_aligned
from .track import Track


def tracks_of(window: Window) -> list[Track]:
    if not window.is_still:
        parts = zip(window.frames, window.motion, window.times, strict=True)
        return [Track(frame, motion, max(abs(time), 1)) for frame, motion, time in parts]
    # A repeated frame brings nothing new, so its copies share one frame's weight.
    marks = [zlib.crc32(np.ascontiguousarray(frame).data) for frame in window.frames]
    series = [
        SeriesTrack(frame, motion, marks.count(mark), len(marks))
        for frame, motion, mark in zip(window.frames, window.motion, marks, strict=True)
    ]
    hold_aligned(series, window.target)
    return [*series]


def starting_frame(window: Window) -> Array:
    """The target, with the median of the other frames where it is missing or is not to be favoured."""
    target = window.frames[window.target]
    if window.is_anchored and not np.isnan(target).any():
        return target
    moved = [onto_target(frame, motion) for frame, motion in zip(window.frames, window.motion, strict=True)]
    typical = median_known(np.stack(moved))
    if not window.is_anchored:
        # Frames that cover different parts at different brightness would leave steps in the median.
        return median_known(np.stack([frame - _slowly(frame - typical) for frame in moved]))
    return np.where(np.isnan(target), typical + _slowly(target - typical), target)


def _slowly(frame: Array) -> Array:
    return np.stack([smooth_slowly(plane, 12) for plane in frame])
