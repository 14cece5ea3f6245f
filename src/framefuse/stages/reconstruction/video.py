"""One high-resolution frame for each low-resolution one, from the window of frames around it."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from operator import attrgetter

import dask.array as da
from dask.task_spec import TaskRef

from ...imaging.motion import disparity
from ...imaging.motion.guide import Guide
from ...imaging.warps.flows import compose_flows
from ...methods.base import KeyFrame, Setup, Window
from ...stack.graph import Site
from ...stack.types import Array
from .motion_sources import Chained, MotionSource, NoMotion
from .retiming import retimed_video
from .setup import Job

# How many views on each side join a window, each with its frames within this radius.
_VIEW_REACH, _VIEW_RADIUS = 4, 2
Producer = Callable[[Site, int, int], TaskRef]  # From a site, a view and a time.


def own_motion(job: Job) -> MotionSource:
    """The motion that the method itself would find."""
    if not job.method.uses_motion():
        return NoMotion(job.frames)
    link = partial(job.method.pairwise_flow, effort=job.setup.effort)
    return Chained(job.frames, job.setup.guide, link, one_way=job.method._sharing() is not None)


def video(job: Job, radius: int, motion: MotionSource) -> da.Array:
    tiles = job.tiles(_halo(job))
    produce = _producer(job, radius, motion)
    return job.frames.gather(tiles, produce, scale=job.setup.scale, convert=not job.setup.is_map)


def video_with_time_scale(job: Job, radius: int, motion: MotionSource, factor: int) -> da.Array:
    """`video`, with ``factor - 1`` more frames in each gap."""
    frames, produce = job.frames, _producer(job, radius, motion)

    def shown(site: Site, view: int, time: int) -> TaskRef:
        assert frames.levels is not None
        index = (*site.key, view, time)
        return frames.graph.task("shown", index, frames.levels.from_working, produce(site, view, time))

    given = motion if motion.is_given else None
    return retimed_video(job, factor, shown, radius=radius, halo=_halo(job), motion=given)


def _view_reach(job: Job) -> int:
    return _VIEW_REACH if job.method.uses_views() and job.frames.stack.size("v") > 1 else 0


def _halo(job: Job) -> int:
    return int(job.method.halo(job.setup)) + (disparity.REACH if _view_reach(job) else 0)


def _producer(job: Job, radius: int, motion: MotionSource) -> Producer:
    frames, graph = job.frames, job.frames.graph
    reach, assemble = _view_reach(job), partial(_window, job.setup, motion.is_given)

    @cache
    def window(site: Site, view: int, target: int, radius: int = radius) -> TaskRef:
        places, moves = [], []
        for other in range(max(view - reach, 0), min(view + reach + 1, frames.stack.size("v"))):
            near = radius if other == view else min(radius, _VIEW_RADIUS)
            times = range(max(target - near, 0), min(target + near + 1, frames.count))
            moved = motion.towards(site, other, target, times)
            if other != view:
                pair, index = (
                    [frames.at(site, v, target) for v in (other, view)],
                    (*site.key, view, other, target),
                )
                moved = graph.task("across", index, _motion_across_views, job.setup.guide, pair, moved)
            places += [(other, time) for time in times]
            moves.append(moved)
        offsets = tuple((other - view, time - target) for other, time in places)
        return graph.task(
            "window",
            (*site.key, view, target, radius),
            assemble,
            [frames.at(site, *place) for place in places],
            moves,
            offsets,
            job.stills.around(frames, site, view, target),
            (target, *site.tile.origin),
        )

    def alone(site: Site, view: int, target: int) -> TaskRef:
        return graph.task(
            "solve", (*site.key, view, target), job.method.reconstruct, window(site, view, target)
        )

    # Frames that start from each other reach further than a radius, and use no motion but their own.
    shares = job.method._sharing() is not None and not (
        reach or job.stills.times or motion.is_given or frames.stack.mosaic
    )
    shares = shares and radius == job.method.default_radius(job.setup.effort, job.setup.scale)
    return _from_neighbours(job, window, radius) if shares else alone


def _from_neighbours(job: Job, window: Callable[[Site, int, int, int], TaskRef], radius: int) -> Producer:
    graph, effort, sharing = job.frames.graph, job.setup.effort, job.method._sharing()
    # For "best". A long window helps where the scene is rigid and harms where it changes, so both kinds are mixed.
    short = job.method.default_radius("normal", job.setup.scale)

    def task(site: Site, view: int, target: int, radius: int, parents: list[TaskRef]) -> TaskRef:
        index = (*site.key, view, target, radius, len(parents))
        return graph.task("solve", index, sharing.solve, window(site, view, target, radius), parents)

    @cache
    def solved(site: Site, view: int, target: int) -> TaskRef:
        times = sharing.parents_of(target, job.frames.count, effort)
        if effort == "best":
            parents = [task(site, view, time, radius if time == target else short, []) for time in times]
        else:
            parents = [solved(site, view, time) for time in times]
        return task(site, view, target, radius, parents)

    def produce(site: Site, view: int, target: int) -> TaskRef:
        return graph.task(
            "solved", (*site.key, view, target), attrgetter("result"), solved(site, view, target)
        )

    return produce


def _motion_across_views(guide: Guide, pair: Sequence[Array], motion: Sequence[Array]) -> list[Array]:
    between = disparity.search_disparity(guide(pair[0]), guide(pair[1]))
    return [compose_flows(field, between) for field in motion]


def _window(
    setup: Setup,
    given: bool,
    frames: Sequence[Array],
    motion: Sequence[Sequence[Array]],
    offsets: Sequence[tuple[int, int]],
    stills: Sequence[KeyFrame],
    place: tuple[int, int, int],
) -> Window:
    views, times = zip(*offsets, strict=True)
    fields = [field for own in motion for field in own]
    target = offsets.index((0, 0))
    return Window(setup, frames, target, times, fields, given, views=views, stills=stills, place=place)
