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
from .passes import fit
from .start import starting_frame
from .track import Track
from .tuning import Tuning

_NAN = np.float32(np.nan)
# The missing rows hold just the detail that looks like error against one field, so samples are doubted less.
# These were fitted on real interlaced clips, where a set from generated ones is half a decibel worse.
_NORMAL = Tuning(
    radius=3,
    passes=3,
    rounds=2,
    steps=6,
    strength=0.036,
    annealing=3,
    floor=1.05,
    floor_per_noise=0.2,
    blend=0.005,
    contrast_power=0.055,
    patch_width=1.25,
    momentum=1,
    unexplained_power=0,
    first_aliasing=0.006,
    aliasing=0.004,
    flow_regularization=4500,
    flow_huber_delta=0.01,
    overshoot=0.3,
    first_error_share=0.3,
    error_share=0.55,
    remembered_share=0.45,
    change_share=4,
    change_threshold=10000,
    model_error_variance=1,
    target_error_variance=0,
    flow_variance=0.04,
    roughness_share=0,
    distance_power=0.5,
    outlier_threshold=20,
    error_width=2.5,
)
_TUNINGS = {
    "fast": replace(_NORMAL, radius=2, passes=1),
    "normal": _NORMAL,
    "best": replace(_NORMAL, radius=6, passes=5),
}
_HOLE_MARGIN = 6  # How far around a hole the search for motion is misled by it.


@dataclass(frozen=True, kw_only=True)
class FillingJoint(Joint):
    def default_radius(self, effort: str, scale: int) -> int:
        return _TUNINGS[effort].radius

    def uses_views(self) -> bool:
        return False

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
        motion = _carried_into(holes if doubtful.all() else doubtful, motion)
        # Again, with each hole patched from the other frame, so that its edge no longer draws the search.
        patched = (
            smooth(fill_holes(np.where(np.isnan(own), warp_image(other, towards), own)), 0.8)
            for own, other, towards in ((first, second, motion), (second, first, -motion))
        )
        return _carried_into(holes, super().pairwise_flow(next(patched), next(patched), effort))

    def tuning(self, window: Window) -> Tuning:
        tuning = _TUNINGS[window.setup.effort]
        return replace(tuning, smoothness=self.smoothness)

    def reconstruct(self, window: Window) -> Array:
        return self.fill(window)

    def fill(self, window: Window, others: Sequence[tuple[Array, Array]] = ()) -> Array:
        """`others` are further frames, each with its motion, that are not of the window's own series."""
        window = _stilled(window)
        parts = zip(window.frames, window.motion, window.times, strict=True)
        tracks = [Track(frame, motion, max(abs(time), 1)) for frame, motion, time in parts]
        tracks += [Track(*other, 1) for other in others]
        estimate = fit(window, self.tuning(window), start=_start(window), tracks=tracks, is_bounded=False)[
            0
        ].estimate
        # Not `result`, which leaves what no frame saw empty.
        return estimate.cropped()


def _carried_into(holes: Array, motion: Array) -> Array:
    return np.stack([fill_holes(np.where(holes, _NAN, part)) for part in motion])


def _stilled(window: Window) -> Window:
    """With no motion where none explains the frames better.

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
