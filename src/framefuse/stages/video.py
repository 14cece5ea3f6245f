"""One fine frame for each coarse one, from the window of frames around it."""

from collections.abc import Sequence
from functools import partial

import dask.array as da
from dask.task_spec import TaskRef

from ..methods.base import Reconstruction, Setup, Window
from ..stack.graph import Site
from ..stack.tiles import cut
from ..stack.types import Array
from .motion_sources import Chained, MotionSource, NoMotion
from .setup import Job


def own_motion(job: Job) -> MotionSource:
    """The motion that the method itself would find."""
    if not job.method.uses_motion():
        return NoMotion(job.frames)
    return Chained(job.frames, job.setup.guide, partial(job.method.link, effort=job.setup.effort))


def video(job: Job, radius: int, motion: MotionSource) -> da.Array:
    frames = job.frames
    solve = partial(_reconstruct, job.method, job.setup, motion.is_given)

    def produce(site: Site, view: int, target: int) -> TaskRef:
        times = range(max(target - radius, 0), min(target + radius + 1, frames.count))
        window = [frames.at(site, view, t) for t in times]
        moves = motion.towards(site, view, target, times)
        return frames.graph.task(
            "solve", (*site.key, view, target), solve, window, moves, times.index(target)
        )

    tiles = cut(frames.stack.frame_shape, halo=job.method.halo(job.setup), scale=job.setup.scale)
    return frames.gather(tiles, produce, scale=job.setup.scale, convert=not job.setup.is_map)


def _reconstruct(
    method: Reconstruction,
    setup: Setup,
    given: bool,
    frames: Sequence[Array],
    motion: Sequence[Array],
    target: int,
) -> Array:
    times = [n - target for n in range(len(frames))]
    return method.reconstruct(Window(setup, frames, target, times, motion, motion_is_given=given))
