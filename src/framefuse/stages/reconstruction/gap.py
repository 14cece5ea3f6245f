"""What is known about the gap between two frames, and the frame at any moment in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from ...imaging.filters.smoothing import fill_holes
from ...imaging.motion.guide import Guide
from ...imaging.temporal.between import between
from ...imaging.temporal.overlays import Overlay, find_overlay
from ...imaging.temporal.paths import Paths
from ...imaging.warps.flows import compose_flows
from ...imaging.warps.resample import enlarged
from ...methods.base import Reconstruction, Setup, Window
from ...stack.levels import Levels
from ...stack.types import Array


@dataclass(frozen=True, eq=False)
class Side:
    """The frames on one side of a gap, from the nearest outwards."""

    frames: Sequence[Array]
    breaks: Sequence[bool]  # Whether a cut or a repeat lies between each frame and the next one out.
    inwards: Sequence[Array]  # From each frame to the next one in. The first crosses the gap.
    outwards: Array | None  # From the nearest frame to the next one out.
    shown: Array  # The nearest frame's own result, in the stack's units.

    @property
    def length(self) -> int:
        """How many of the frames come before the first break."""
        return min([*self.breaks, True].index(True) + 1, len(self.inwards))

    @property
    def onwards(self) -> Array | None:
        return self.outwards if self.breaks and not self.breaks[0] else None


@dataclass(frozen=True, eq=False)
class Gap:
    sides: Sequence[Side]
    is_cut: bool
    overlay: Overlay | None = None

    @classmethod
    def of(cls, guide: Guide, motion_is_given: bool, sides: Sequence[Side], is_cut: bool) -> "Gap":
        if is_cut:
            return cls(sides, True)
        overlay = find_overlay(
            [guide(side.frames[0]) for side in sides],
            [side.inwards[0] for side in sides],
            [None if side.onwards is None else (guide(side.frames[1]), side.onwards) for side in sides],
        )
        if overlay is not None and not motion_is_given:
            sides = [
                replace(
                    side,
                    inwards=[overlay.mended(field) for field in side.inwards],
                    outwards=None if side.outwards is None else overlay.mended(side.outwards),
                )
                for side in sides
            ]
        return cls(sides, False, overlay)


def frame_in_gap(method: Reconstruction, setup: Setup, levels: Levels, gap: Gap, phase: float) -> Array:
    """In the stack's units. An overlay, such as a caption, is not moved: it comes from the nearer frame."""
    nearest = int(phase > 0.5)
    if gap.is_cut or phase in (0, 1):
        return gap.sides[nearest].shown
    if gap.overlay is None:
        return _interpolate(method, setup, levels, gap.sides, phase)
    masks = [enlarged(mask, setup.scale) for mask in gap.overlay.masks]
    behind = [
        replace(
            side, frames=[_masked(frame, coarse) for frame in side.frames], shown=_masked(side.shown, fine)
        )
        for side, coarse, fine in zip(gap.sides, gap.overlay.masks, masks, strict=True)
    ]
    picture = _interpolate(method, setup, levels, behind, phase)
    unseen = enlarged(gap.overlay.unseen([side.inwards[0] for side in gap.sides], phase), setup.scale)
    picture = np.where(unseen, [fill_holes(plane) for plane in _masked(picture, unseen)], picture)
    earlier, later = (side.shown for side in gap.sides)
    blend = earlier + np.float32(phase) * (later - earlier)
    standing = np.where((masks[0] == masks[1]) & ~np.isnan(blend), blend, gap.sides[nearest].shown)
    return np.where(masks[nearest] | np.isnan(picture), standing, picture)


def _masked(frame: Array, mask: Array) -> Array:
    return np.where(mask, np.float32(np.nan), frame)


def _interpolate(
    method: Reconstruction, setup: Setup, levels: Levels, sides: Sequence[Side], phase: float
) -> Array:
    earlier, later = sides
    paths = Paths.through(phase, earlier.inwards[0], later.inwards[0], earlier.onwards, later.onwards)
    if not method.fits_between():
        shown = [levels.to_working(side.shown) for side in sides]
        return levels.from_working(between(shown, paths, setup.guide, method.softening()))
    frames, times, fields = [], [], []
    for side, last, start, step in zip(sides, paths.motion, (-phase, 1 - phase), (-1, 1), strict=True):
        links = side.inwards[1 : side.length]
        frames += list(side.frames[: side.length])[::step]
        times += [start + step * n for n in range(side.length)][::step]
        fields += list(accumulate(links, lambda nearer, link: compose_flows(link, nearer), initial=last))[
            ::step
        ]
    target = earlier.length - 1 + int(phase > 0.5)
    window = Window(setup, frames, target, times, fields, True, is_anchored=False)
    return levels.from_working(method.reconstruct(window))
