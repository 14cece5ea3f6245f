"""The joint method at scale 1, for frames that lack pixels: fields, dead pixels, clouds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...imaging.filters.gaps import bridge_gaps
from ...imaging.filters.smoothing import dilate, fill_holes, median_known, smooth, smooth_known
from ...imaging.warps.flows import onto_target, warp_image
from ...stack.types import Array
from ..base import Window
from . import Joint
from .anchor import starting_frame
from .estimate import Estimate
from .motion import motion_model
from .passes import Draft, fit
from .track import Track, tracks_of
from .tuning import Tuning, video_tuning

_NAN = np.float32(np.nan)
_WORK = {"fast": (2, 1), "normal": (3, 3), "best": (6, 5)}  # The radius and the passes.
_FLOW_ERROR = 0.25  # In pixels. Motion is far less exact between frames that lack pixels.
_SMOOTHNESS = 2  # With no blur, nothing but the prior ties a missing pixel to its neighbours.
_HOLE_MARGIN = 6  # How far around a hole the search for motion is misled by it.


@dataclass(frozen=True, kw_only=True)
class FillingJoint(Joint):
    def default_radius(self, effort: str, scale: int) -> int:
        return _WORK[effort][0]

    def uses_views(self) -> bool:
        return False

    def _solves_fields(self) -> bool:
        return True

    def pairwise_flow(self, first: Array, second: Array, effort: str) -> Array:
        first, second = bridge_gaps(first), bridge_gaps(second)
        # Smoothed, since fields alias in opposite ways.
        motion = super().pairwise_flow(
            smooth(fill_holes(first), 0.8), smooth(fill_holes(second), 0.8), effort
        )
        holes = np.isnan(first + second)
        if not holes.any():
            return motion
        doubtful = dilate(holes, _HOLE_MARGIN)
        motion = _fill_motion(holes if doubtful.all() else doubtful, motion)
        # Again, with each hole patched from the other frame, so that its edge no longer draws the search.
        patched = (
            smooth(fill_holes(np.where(np.isnan(own), warp_image(other, towards), own)), 0.8)
            for own, other, towards in ((first, second, motion), (second, first, -motion))
        )
        return _fill_motion(holes, super().pairwise_flow(next(patched), next(patched), effort))

    def tuning(self, window: Window) -> Tuning:
        return replace(
            video_tuning("normal", 1),
            passes=_WORK[window.setup.effort][1],
            steps=6,
            smoothness=_SMOOTHNESS * self.smoothness,
            flow_variance=_FLOW_ERROR**2,
            # In a hole the start is a guess, so a frame that differs from it has neither changed nor failed.
            remembers=False,
            change_threshold=np.inf,
        )

    def reconstruct(self, window: Window) -> Array:
        return self.fill(window)

    def fill(self, window: Window, others: Sequence[tuple[Array, Array]] = ()) -> Array:
        """`others` are further frames, each with its motion, that are not of the window's own series."""
        window = _zero_motion_where_static(window)
        tracks, frame = [*tracks_of(window), *(Track(*other) for other in others)], _start(window)
        estimate = Estimate.interpolating(window.setup, self.tuning(window), frame)
        tracks[window.target] = tracks[window.target].as_target(estimate)
        # What lies in a hole can be darker or brighter than all around it, so there are no bounds.
        draft = replace(
            Draft.starting(estimate, frame, tracks[window.target], False), bounds=[None] * len(frame)
        )
        estimate = fit(draft, tracks, motion_model(window)).draft.estimate
        # Not `result`, which leaves what no frame saw empty.
        return estimate.cropped()


def _fill_motion(holes: Array, motion: Array) -> Array:
    return np.stack([fill_holes(np.where(holes, _NAN, part)) for part in motion])


def _zero_motion_where_static(window: Window) -> Window:
    """With zero motion wherever that matches the frames better than the measured motion does.

    Frames two apart are compared, because fields of one parity alias alike.
    """
    firsts = range(max(window.target - 2, 0), min(window.target + 1, len(window.frames) - 2))
    if not firsts:
        return window
    images = {n: window.setup.guide(window.frames[n]) for n in range(firsts[0], firsts[-1] + 3)}
    moved = {n: onto_target(bridge_gaps(image)[None], window.motion[n])[0] for n, image in images.items()}
    gain = np.zeros(window.frames[0].shape[1:], np.float32)
    for n in firsts:
        gain += smooth_known((moved[n] - moved[n + 2]) ** 2 - (images[n] - images[n + 2]) ** 2, 2.5)
    return replace(window, motion=[np.where(gain > 0, np.float32(0), motion) for motion in window.motion])


def _start(window: Window) -> Array:
    """Wide holes come from the other frames. Thin gaps do too, as far as those agree with each other."""
    bridged = [np.stack([bridge_gaps(plane) for plane in frame]) for frame in window.frames]
    spatial = np.stack([fill_holes(plane) for plane in starting_frame(replace(window, frames=bridged))])
    moved = {
        time: onto_target(frame, motion)
        for frame, motion, time in zip(bridged, window.motion, window.times, strict=True)
        if 0 < abs(time) <= 2
    }
    near, far = ([moved[time] for time in (-lag, lag) if time in moved] for lag in (1, 2))
    if len(near) + len(far) < 2:
        return spatial
    target = window.frames[window.target]
    gaps = np.isnan(target) & ~np.isnan(bridged[window.target])
    steps = np.where(gaps, median_known(np.stack(near)) - spatial, _NAN)
    changes = [np.where(gaps, near[0] - near[1], _NAN)] if len(near) == 2 else []
    changes += [frame - target for frame in far]
    for channel, (plane, step) in enumerate(zip(spatial, steps, strict=True)):
        in_time = 0.1 + 0.2 * np.mean([smooth_known(change[channel] ** 2, 1.5) for change in changes], axis=0)
        wide = np.pad(plane, ((2, 2), (0, 0)), mode="reflect")
        curvature = wide[:-4] + wide[4:] - 2 * plane
        in_space = 0.3 + 0.1 * smooth(curvature**2, 1.5) + 0.3 * smooth_known(step**2, 1.5)
        plane += np.nan_to_num(step) * in_space / (in_space + in_time)
    return spatial
