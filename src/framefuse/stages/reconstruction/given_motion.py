"""The `motion` argument: a registration, estimated fields or a motion method, as a source of motion."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from ...imaging.filters.smoothing import fill_holes
from ...imaging.motion.guide import Guide
from ...imaging.registration.aligner import Aligner
from ...imaging.registration.alignment import displacement
from ...imaging.warps.flows import compose_flows, invert, warp_image
from ...imaging.warps.transforms import Warp
from ...methods import registry
from ...methods.motion.base import MotionMethod
from ...stack.graph import Frames, Site
from ...stack.labelled import Stack
from ...stack.tiles import Tile
from ...stack.types import Array
from ..registration.result import Registration
from ..registration.transforms import check_fits, frame_warp
from .motion_sources import Chained, MotionSource
from .pairs import fields_of
from .setup import Job, described

# Errors add up along a chain of fields, and so does the work of following it.
LONGEST_CHAIN = 500


def checked_motion(motion: Any, stack: Stack, *, is_still: bool) -> Any:
    """None, a Registration, a motion method, or fields laid out as the stack is with (y, x) for channels."""
    if motion is None:
        return None
    if isinstance(motion, Registration):
        check_fits(motion, stack)
        return motion
    if not hasattr(motion, "shape"):
        return registry.resolve("estimate_motion", motion)
    if is_still and stack.size("t") > LONGEST_CHAIN:
        raise ValueError(
            f"fields between neighbours cannot be chained across {stack.size('t')} frames; "
            "give a Registration as motion, or leave it out"
        )
    return fields_of(stack, motion).data


def motion_source(motion: Any, job: Job, *, is_still: bool) -> MotionSource:
    """For what `checked_motion` gave, other than None."""
    if isinstance(motion, Registration):
        return Warped(job.frames, partial(frame_warp, motion))
    if isinstance(motion, MotionMethod):
        kind = _EstimatedForStill if is_still else _EstimatedForVideo
        return kind(job.frames, job.setup.guide, motion)
    return _GivenFields(job.frames, motion)


def recorded_motion(motion: Any) -> Any:
    if isinstance(motion, Registration):
        return {"registration": motion.model}
    if isinstance(motion, MotionMethod):
        return described("estimate_motion", motion)
    return None if motion is None else "fields"


class Warped:
    """``warp(position, view, time)`` takes each frame to a grid that all share."""

    is_given = True

    def __init__(self, frames: Frames, warp: Callable[[int, int, int], Warp]) -> None:
        self._graph, self._warp = frames.graph, warp

    def towards(self, site: Site, view: int, target: int, times: Sequence[int]) -> TaskRef:
        warps = tuple(self._warp(site.position, view, t) for t in (target, *times))
        return self._graph.task(
            "registered", (*site.key, view, target, *times), displacements, warps, site.tile
        )


class _GivenFields(Chained):
    is_given = True

    def __init__(self, frames: Frames, fields: da.Array) -> None:
        self._frames, self._fields, self._links = frames, fields, {}

    def link(self, site: Site, view: int, start: int, end: int) -> TaskRef:
        graph, pair = self._frames.graph, min(start, end)
        where = (site.position, site.depth, view, pair, slice(None), *site.tile.read)
        field = graph.region("field", (*site.key, view, pair), self._fields, where)
        return graph.task("link", (*site.key, view, start, end), _as_link, field, end < start)


class _EstimatedForVideo(Chained):
    is_given = True

    def __init__(self, frames: Frames, guide: Guide, method: MotionMethod) -> None:
        super().__init__(frames, guide, method.estimate)
        self._guide, self._method = guide, method

    def towards(self, site: Site, view: int, target: int, times: Sequence[int]) -> TaskRef:
        window = [self._frames.at(site, view, t) for t in times]
        chained = super().towards(site, view, target, times)
        index, offsets = (*site.key, view, target, len(times)), tuple(t - target for t in times)
        return self._frames.graph.task(
            "refine", index, _refined, self._method, self._guide, window, chained, offsets
        )


class _EstimatedForStill:
    """For a still, each frame is brought near the target as a whole, and the method finds the rest."""

    is_given = True

    def __init__(self, frames: Frames, guide: Guide, method: MotionMethod) -> None:
        self._frames, self._guide, self._method = frames, guide, method

    def towards(self, site: Site, view: int, target: int, times: Sequence[int]) -> TaskRef:
        anchor, *frames = (self._frames.at(site, view, t) for t in (target, *times))
        index = (*site.key, view, target, *times)
        return self._frames.graph.task(
            "direct", index, _estimate_onto_target, self._method, self._guide, anchor, frames
        )


def displacements(warps: Sequence[Warp], tile: Tile) -> list[Array]:
    """Onto the frame of the first warp, from that of each further one."""
    points = np.indices(tile.shape, float) + np.reshape(tile.origin, (2, 1, 1))
    return [(warps[0].inverse(warp.forward(points)) - points).astype(np.float32) for warp in warps[1:]]


def _as_link(field: Array, backwards: bool) -> Array:
    field = np.where(np.isfinite(field), field, np.nan).astype(np.float32)
    field = np.stack([fill_holes(part) for part in field])
    return invert(field) if backwards else field


def _refined(
    method: MotionMethod,
    guide: Guide,
    frames: Sequence[Array],
    chained: Sequence[Array],
    offsets: Sequence[int],
) -> list[Array]:
    target = guide(frames[offsets.index(0)])
    return [
        method.refine(guide(frame), target, field) if abs(offset) > 1 else field
        for frame, field, offset in zip(frames, chained, offsets, strict=True)
    ]


def _estimate_onto_target(
    method: MotionMethod, guide: Guide, anchor: Array, frames: Sequence[Array]
) -> list[Array]:
    target = guide(anchor)
    aligner, found = Aligner(target, "translation"), []
    for frame in frames:
        if frame is anchor:
            found.append(np.zeros((2, *target.shape), np.float32))
            continue
        match, whole_pixels = aligner.align(guide(frame)), np.eye(3)
        whole_pixels[:2, 2] = match.matrix[:2, 2].round() if match.is_sure else 0
        shift = displacement(whole_pixels, target.shape)
        found.append(compose_flows(method.estimate(guide(frame), warp_image(target, shift)), shift))
    return found
