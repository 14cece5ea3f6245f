"""Stills and video of a registered stack: made from its original samples, and moved to where it lies."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from ...imaging.filters.smoothing import fill_holes
from ...imaging.registration.aligner import Aligner
from ...imaging.registration.alignment import displacement
from ...imaging.warps.flows import compose_flows, warp_image
from ...imaging.warps.moving_blocks import FlooredMover, Mover
from ...imaging.warps.transforms import Warp, joined, scaling, translation, undone
from ...methods.base import Setup
from ...methods.motion.base import MotionMethod
from ...stack.graph import Frames, Graph, Site
from ...stack.labelled import Stack
from ...stack.tiles import Tile
from ...stack.types import Array
from ..registration.moving import compose_each, for_each_frame, invert_each, moved
from ..registration.original_samples import Registered, as_registered, full_mask, moved_nearest
from ..registration.result import Registration
from ..registration.transforms import frame_warp
from .evidence_solver import MAPS
from .given_motion import Warped, displacements, motion_source
from .key_frames import KeyFrames
from .motion_sources import Chained, MotionSource
from .retiming import retimed_video
from .setup import Job, prepare
from .still import Layers, still
from .video import own_motion, video

# In pixels. Between adjacent frames, a method finds motion up to this size without the registration's help.
_EASY_MOTION = 2.0


def registered_frames(source: Stack, motion: Any) -> Registered | None:
    """`motion` is what `checked_motion` gave."""
    registered = as_registered(source)
    if registered is not None and isinstance(motion, da.Array):
        warnings.warn(
            "the motion fields describe the registered frames, so those are used, although interpolating them "
            "has destroyed the finer detail; leave out motion, or give the original frames and their fields",
            stacklevel=2,
        )
        return None
    return registered


def registered_job(stage: str, registered: Registered, method: Any, **arguments: Any) -> Job:
    """`prepare`, with the samples for frames. The camera is the one that the originals themselves would get."""
    if arguments.get("stills") is not None:
        # Key frames are checked against the frames that are measured, so those must be on their grid.
        stills = _stills_for_samples(
            arguments.pop("stills"), registered, arguments["scale"], arguments["offset"]
        )
        return prepare(stage, registered.samples, method, stills=stills, **arguments)
    if registered.aligning is not None:
        # How the channels are blended to measure motion depends on how they lie on each other.
        return prepare(stage, registered.samples, method, **arguments)
    job = prepare(stage, registered.unmoved, method, **arguments)
    return replace(job, frames=Frames(job.frames.graph, registered.samples, job.frames.levels))


def registered_still(
    job: Job, registered: Registered, reference: int | None, motion: Any, with_evidence: bool
) -> Layers:
    """On the grid of the registered frame `reference`, or if that is None, of all of them."""
    target = int(registered.quality.mean(axis=(0, 1)).argmax()) if reference is None else reference
    remainders = registered.remainders[:, :, target, None]
    moves, has_drift = _given_motion(job, registered, motion, is_still=True), registered.applied is not None
    if moves is None and has_drift:
        moves = _Realigned(job, registered.remainders)
    if moves is not None and has_drift and reference is None and not job.method.needs_anchor():
        # The method can fit the result where it belongs, which spares it an interpolation.
        middle = (np.array(job.frames.stack.frame_shape) - 1) / 2
        shifts = for_each_frame(remainders.shape, lambda *at: _subpixel_shift(remainders[at], middle))
        remainders = for_each_frame(
            shifts.shape, lambda *at: joined(translation(-shifts[at]), remainders[at])
        )
        moves = _Shifted(job.frames, moves, shifts)
    found = still(job, target if has_drift else reference, moves, with_evidence, is_mean=reference is None)
    times = slice(target, target + 1)
    arrays = {
        name: _to_registered_grid(
            own, replace(job.setup, output=name) if name in MAPS else job.setup, registered, remainders, times
        )
        for name, own in found.arrays.items()
    }
    return Layers(arrays, found.table)


def registered_video(job: Job, registered: Registered, radius: int, motion: Any, factor: int) -> da.Array:
    moves = _given_motion(job, registered, motion, is_still=False)
    if moves is None:
        moves = (
            _Relinked(job, registered.remainders)
            if registered.applied is not None and job.method.uses_motion()
            else own_motion(job)
        )
    result = _to_registered_grid(
        video(job, radius, moves), job.setup, registered, registered.remainders, slice(None)
    )
    if factor == 1:
        return result
    # The frames in the gaps lie in the registered position too, so they are made between the placed ones.
    frames = Frames(Graph(job.frames.graph.name), registered.stack, job.frames.levels)
    job = replace(job, frames=frames, method=_FromResults(job.method))

    def shown(site: Site, view: int, time: int) -> TaskRef:
        tile = site.tile.finer(job.setup.scale, result.shape[-2:])
        where = (site.position, site.depth, view, time, slice(None), *tile.read)
        return frames.graph.region("shown", (*site.key, view, time), result, where)

    return retimed_video(job, factor, shown, radius=radius, halo=0)


def _stills_for_samples(stills: Any, registered: Registered, scale: int, offset: float) -> Any:
    """The `stills` argument, which lies on the registered grid, on that of the samples."""
    source, shape = registered.stack, registered.samples.frame_shape
    if registered.only_shifts and registered.aligning is None:
        return stills
    found = {}
    for time, image in KeyFrames.checked(stills, source, scale).stacks.items():
        times = slice(time, time + 1)
        onward = registered.of_each_channel(registered.remainders[:, :, times], times, from_samples=True)
        back = invert_each(_on_fine_grid(onward, scale, offset))
        mover = Mover((image.size("z"), *image.frame_shape), "lanczos", np.float32(np.nan), None)
        kept = [range(size) for size in (image.size("z"), *np.multiply(shape, scale))]
        data = moved(da.where(image.usable(), image.data, np.nan), back, mover, kept, np.float32)
        found[time] = replace(image, labels=None).result(data, "", {})
    return found


def _to_registered_grid(
    result: da.Array, setup: Setup, registered: Registered, remainders: Array, times: slice
) -> da.Array:
    """`result` moved by the `remainders`. Outside the frames at `times`, it has the border that `apply` gave them."""
    warps = registered.warps[:, :, times]
    if result.shape[4] == registered.stack.size("c"):  # A map may be one for all channels.
        remainders = registered.of_each_channel(remainders, times, from_samples=True)
        warps = registered.of_each_channel(warps, times, from_samples=False)
    depth, shape = result.shape[1], tuple(size * setup.scale for size in registered.stack.frame_shape)
    # At the grid's edge less than half a frame's pixel is lacking, so the edge is repeated.
    kind, interpolation = (Mover, "linear") if setup.is_map else (FlooredMover, "lanczos")
    mover = kind((depth, *result.shape[-2:]), interpolation, None, None)
    fine = _on_fine_grid(remainders, setup.scale, setup.offset)
    result = moved(result, fine, mover, [range(size) for size in (depth, *shape)], np.float32)
    fill = registered.fill
    if setup.is_map or (fill is not None and (np.isnan(fill) or fill == registered.stack.nodata)):
        return result
    to_fine = scaling(setup.scale, setup.offset)
    covered = moved_nearest(
        full_mask(registered.originals.frame_shape),
        compose_each(warps, to_fine),
        shape,
    )
    border = result.map_blocks(_fill_holes_in_planes, meta=result._meta) if fill is None else np.float32(fill)
    bordered: da.Array = da.where(da.isnan(result) & ~covered, border, result)
    return bordered


def _fill_holes_in_planes(block: Array) -> Array:
    return np.reshape([fill_holes(plane) for plane in block.reshape(-1, *block.shape[-2:])], block.shape)


def _on_fine_grid(warps: Array, scale: int, offset: float) -> Array:
    to_fine = scaling(scale, offset)
    return compose_each(undone(to_fine), warps, to_fine)


def _subpixel_shift(warp: Warp, point: Array) -> Array:
    """How far the warp moves a point, less whole pixels."""
    step = warp.forward(point[:, None])[:, 0] - point
    return step - step.round()


def _given_motion(job: Job, registered: Registered, motion: Any, *, is_still: bool) -> MotionSource | None:
    if isinstance(motion, MotionMethod):
        return motion_source(motion, job, is_still=is_still)
    if not isinstance(motion, Registration):
        return None
    if registered.applied is not None and np.array_equal(motion.matrices, registered.applied.matrices):
        # This registration has been applied already, so only its remainders are left.
        return Warped(job.frames, lambda *at: registered.remainders[at])
    return Warped(job.frames, lambda *at: joined(registered.remainders[at], frame_warp(motion, *at)))


class _Realigned:
    """For a still: affine motion as usual, but the registration's where that is freer or the match fails."""

    is_given = False

    def __init__(self, job: Job, remainders: Array) -> None:
        self._frames, self._setup, self._remainders = job.frames, job.setup, remainders

    def towards(self, site: Site, view: int, target: int, times: Sequence[int]) -> TaskRef:
        frames = [self._frames.at(site, view, time) for time in (target, *times)]
        warps = tuple(self._remainders[site.position, view, [target, *times]])
        index = (*site.key, view, target, *times)
        return self._frames.graph.task("realign", index, _realigned, self._setup, frames, warps, site.tile)


def _realigned(setup: Setup, frames: Sequence[Array], warps: Sequence[Warp], tile: Tile) -> list[Array]:
    motion = displacements(warps, tile)
    if all(warp.grid is None and not warp.matrix[2, :2].any() for warp in warps):
        aligner = Aligner(setup.guide(frames[0]), "affine")
        for number, frame in enumerate(frames[1:]):
            if frame is not frames[0] and (match := aligner.align(setup.guide(frame))).is_sure:
                motion[number] = displacement(match.matrix, tile.shape)
    return motion


class _Relinked(Chained):
    """For video: the method's own motion, which starts from the registration's where frames turn or bend far."""

    def __init__(self, job: Job, remainders: Array) -> None:
        self._job, self._frames, self._remainders, self._links = job, job.frames, remainders, {}

    def link(self, site: Site, view: int, start: int, end: int) -> TaskRef:
        pair = [self._frames.at(site, view, time) for time in (start, end)]
        warps = tuple(self._remainders[site.position, view, [end, start]])
        arguments = self._job.method, self._job.setup, pair, warps, site.tile
        return self._frames.graph.task("link", (*site.key, view, start, end), _relinked, *arguments)


def _relinked(method: Any, setup: Setup, pair: Sequence[Array], warps: Sequence[Warp], tile: Tile) -> Array:
    first, second = (setup.guide(frame) for frame in pair)
    (known,) = displacements(warps, tile)
    if not np.abs(known).max() > _EASY_MOTION:
        return np.asarray(method.pairwise_flow(first, second, setup.effort))
    return np.asarray(
        compose_flows(method.pairwise_flow(first, warp_image(second, known), setup.effort), known)
    )


class _Shifted:
    """Motion onto the target's grid, and then by a (p, v, 1) shift."""

    def __init__(self, frames: Frames, motion: MotionSource, shifts: Array) -> None:
        self._graph, self._motion, self._shifts, self.is_given = frames.graph, motion, shifts, motion.is_given

    def towards(self, site: Site, view: int, target: int, times: Sequence[int]) -> TaskRef:
        motion, shift = self._motion.towards(site, view, target, times), self._shifts[site.position, view, 0]
        return self._graph.task("shifted", (*site.key, view, target, *times), _add_shift, motion, shift)


def _add_shift(motion: Sequence[Array], shift: Array) -> list[Array]:
    return [field + shift.astype(np.float32)[:, None, None] for field in motion]


@dataclass(frozen=True, eq=False)
class _FromResults:
    """The method, with the frames in the gaps interpolated between its results."""

    method: Any

    def __getattr__(self, name: str) -> Any:
        if name == "method" or name.startswith("_"):  # Unpickling asks before the field is set.
            raise AttributeError(name)
        return getattr(self.method, name)

    def fits_between(self) -> bool:
        return False
