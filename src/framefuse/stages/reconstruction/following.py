"""`follow`: the frames cut to a box that moves with what is in it."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from ...imaging.camera.colours import Mosaic
from ...imaging.motion.following import cut_out, follow_box
from ...stack import checks
from ...stack.graph import Frames, Graph, Site
from ...stack.labelled import Stack
from ...stack.mosaic import pattern_from
from ...stack.tiles import whole
from ...stack.types import Array
from .evidence import NOT_FOUND
from .setup import Job
from .still_maker import left_out_in_words

_LEAST_SIDE = 4
_BATCH_PIXELS = 2**24


def checked_box(follow: Any, shape: tuple[int, int]) -> tuple[slice, slice]:
    return checks.box("follow", follow, shape, _LEAST_SIDE)


def followed(job: Job, box: tuple[slice, slice], reference: int) -> Job:
    """The job on the box alone, with its `shifts`. Every frame is read now.

    The frames are cut at whole pixels, so that their samples stay as they were recorded.
    """
    stack = job.frames.stack
    first = next(_guides(job, range(reference, reference + 1)))
    before, after = (
        list(follow_box(first, box, _guides(job, times)))
        for times in (range(reference - 1, -1, -1), range(reference + 1, stack.size("t")))
    )
    corners = [*before[::-1], (box[0].start, box[1].start), *after]
    if stack.mosaic is not None:  # Steps of two pixels keep the pattern.
        top, left = corners[reference]  # type: ignore[misc]
        corners = [at and (at[0] - (at[0] - top) % 2, at[1] - (at[1] - left) % 2) for at in corners]
    if lost := [time for time, corner in enumerate(corners) if corner is None]:
        warnings.warn(
            f"the still leaves out {next(left_out_in_words(dict.fromkeys(lost, NOT_FOUND)))}", stacklevel=2
        )
    shape = box[0].stop - box[0].start, box[1].stop - box[1].start
    frames, tile = Frames(Graph("follow"), stack), whole(stack.frame_shape)

    def produce(site: Site, view: int, time: int) -> TaskRef:
        frame = frames.at(replace(site, tile=tile), view, time)
        corner = corners[time] or stack.frame_shape  # Beyond the frame all is NaN.
        return frames.graph.task("cut", (*site.key, view, time), cut_out, frame, corner, shape)

    boxed = replace(within(stack, box), data=frames.gather([whole(shape)], produce), valid=None)
    shifts = [None if at is None else (box[0].start - at[0], box[1].start - at[1]) for at in corners]
    setup = job.setup
    if isinstance(setup.colours, Mosaic) and boxed.mosaic:
        setup = replace(setup, colours=replace(setup.colours, pattern=boxed.mosaic))
    return replace(job, frames=Frames(job.frames.graph, boxed, job.frames.levels), setup=setup, shifts=shifts)


def within(stack: Stack, box: tuple[slice, slice]) -> Stack:
    labels = stack.labels
    if labels is not None:
        dims = {stack.dim(axis): side for axis, side in zip("yx", box, strict=True)}
        # Without coordinates, the result would not say where the box lay.
        bare = {dim: np.arange(labels.sizes[dim], dtype=float) for dim in dims if dim not in labels.coords}
        labels = labels.assign_coords(bare).isel(dims)
    mosaic = stack.mosaic and pattern_from(stack.mosaic, box[0].start, box[1].start)
    return replace(stack, data=stack.data[..., box[0], box[1]], labels=labels, valid=None, mosaic=mosaic)


def _guides(job: Job, times: range) -> Iterator[Array]:
    """Of the middle position, plane and view."""
    stack = job.frames.stack
    site = Site(stack.size("p") // 2, stack.size("z") // 2, whole(stack.frame_shape))
    batch = max(_BATCH_PIXELS // int(np.prod(stack.data.shape[-3:])), 1)
    for start in range(0, len(times), batch):
        frames = Frames(Graph("follow"), stack, job.frames.levels)
        read = [frames.at(site, stack.size("v") // 2, time) for time in times[start : start + batch]]
        yield from map(job.setup.guide, frames.graph.compute(read))
