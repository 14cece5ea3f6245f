"""The methods that fill missing rows, with the other view's frames among their samples."""

from dataclasses import dataclass, replace

import numpy as np

from ..imaging.filters.gaps import interpolate_gaps
from ..stack.types import Array
from .base import Window
from .fusion.nlm.filling import FillingNLM
from .fusion.nlm.views import match_views
from .joint.filling import FillingJoint


@dataclass(frozen=True, kw_only=True)
class StereoJoint(FillingJoint):
    other_view: bool = True

    def uses_views(self) -> bool:
        return self.other_view

    def reconstruct(self, window: Window) -> Array:
        numbers = range(len(window.frames))
        own = [number for number in numbers if not window.is_other_view(number)]
        series = replace(
            window,
            frames=[window.frames[number] for number in own],
            motion=[window.motion[number] for number in own],
            times=[window.times[number] for number in own],
            target=own.index(window.target),
            views=(),
        )
        return self.fill(series, [(window.frames[n], window.motion[n]) for n in numbers if n not in own])


@dataclass(frozen=True, kw_only=True)
class StereoNLM(FillingNLM):
    """Najafi, section 4.3.2: the other view is searched around the disparity, and nothing is deblurred."""

    other_view: bool = True

    def uses_views(self) -> bool:
        return self.other_view

    def reconstruct(self, window: Window) -> Array:
        if any(window.views):
            # Resampling would spread the gaps, so they are filled for it and then emptied again.
            whole = [np.stack([interpolate_gaps(plane) for plane in frame]) for frame in window.frames]
            moved = match_views(replace(window, frames=whole))
            pairs = zip(window.frames, moved.frames, strict=True)
            window = replace(moved, frames=[np.where(np.isnan(old), old, new) for old, new in pairs])
        return super().reconstruct(window)
