"""Video with more frames than the stack has: what `retime` and `time_scale` share."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from ...imaging.motion.cuts import is_cut, likeness
from ...methods.motion.flow import Flow
from ...stack import checks
from ...stack.graph import Site
from ...stack.labelled import Stack
from ...stack.tiles import cut
from ...stack.types import Array
from .gap import Gap, Side, frame_in_gap
from .motion_sources import MotionSource, NoMotion, on_guides
from .repeats import Timing, gap_and_phase, nearby_frames
from .setup import Job

_LARGEST_FACTOR = 64
# A cut is detected once for the whole frame, so that tiles agree, from this many tiles at most.
_PROBE_TILES = 9


def checked_factor(name: str, factor: int, stack: Stack) -> int:
    factor = checks.whole_number(name, factor, 1, _LARGEST_FACTOR)
    if factor > 1 and stack.size("t") < 2:
        raise ValueError(
            f"{name} is {factor}, but the stack (axes {stack.axes!r}) has only one frame; "
            "give two or more, or pass axes= if another dimension is time"
        )
    return factor


def retimed_video(
    job: Job,
    factor: int,
    shown: Callable[[Site, int, int], TaskRef],
    *,
    radius: int,
    halo: int,
    motion: MotionSource | None = None,
    skip_repeats: bool = False,
) -> da.Array:
    """``shown(site, view, time)``, which is in the stack's units, with ``factor - 1`` frames in each gap."""
    frames, graph = job.frames, job.frames.graph
    tiles = cut(frames.stack.frame_shape, halo=max(halo, Flow().halo()), scale=job.setup.scale)
    probes = [tiles[n] for n in np.unique(np.linspace(0, len(tiles) - 1, _PROBE_TILES).round().astype(int))]
    reach = max(radius, 1) if job.method.fits_between() else 1
    if job.method.fits_between() and not job.method.uses_motion():
        motion = NoMotion(frames)
    assert frames.levels is not None
    flow, alike = (partial(on_guides, measure, job.setup.guide) for measure in (Flow().estimate, likeness))
    study = partial(Gap.of, job.setup.guide, motion is not None)
    solve = partial(frame_in_gap, job.method, job.setup, frames.levels)
    timing = Timing(frames, probes) if skip_repeats and frames.count > 1 else None

    def link(site: Site, view: int, start: int, end: int) -> TaskRef:
        index = (*site.key, view, start, end)
        if motion is None:
            pair = [frames.at(site, view, time) for time in (start, end)]
            return graph.task("flow", index, flow, *pair)
        times = range(min(start, end), max(start, end) + 1)
        return graph.task("flow", index, _pick, motion.towards(site, view, end, times), times.index(start))

    def cut_after(site: Site, view: int, time: int) -> TaskRef:
        parts = []
        for own in (Site(site.position, site.depth, tile) for tile in probes):
            pair = [frames.at(own, view, time + n) for n in range(2)]
            parts.append(graph.task("likeness", (*own.key, view, time), alike, *pair))
        return graph.task("cut", (site.position, site.depth, view, time), _is_cut, parts)

    def break_after(site: Site, view: int, time: int) -> TaskRef:
        if timing is None:
            return cut_after(site, view, time)
        either = [cut_after(site, view, time), timing.repeats(site, view, time + 1)]
        return graph.task("break", (site.position, site.depth, view, time), any, either)

    def side(site: Site, view: int, nearest: int, step: int) -> TaskRef:
        times = [t for t in range(nearest, nearest + step * max(reach, 2), step) if 0 <= t < frames.count]
        return graph.task(
            "side",
            (*site.key, view, nearest, step),
            Side,
            [frames.at(site, view, time) for time in times],
            [break_after(site, view, min(time, time - step)) for time in times[1:]],
            [link(site, view, time, time - step) for time in times[:reach]],
            link(site, view, nearest, times[1]) if times[1:] else None,
            shown(site, view, nearest),
        )

    @cache
    def gap(site: Site, view: int, time: int) -> TaskRef:
        sides = [side(site, view, time, -1), side(site, view, time + 1, 1)]
        return graph.task("gap", (*site.key, view, time), study, sides, cut_after(site, view, time))

    def produce(site: Site, view: int, number: int) -> TaskRef:
        index, (time, part) = (*site.key, view, number), divmod(number, factor)
        if timing is not None:
            times = nearby_frames(time, frames.count)
            gaps, dues = [gap(site, view, t) for t in times[:-1]], [timing.due(site, view, t) for t in times]
            return graph.task(
                "between", index, _frame_without_repeats, solve, gaps, dues, times[0], number / factor
            )
        if not part:
            return shown(site, view, time)
        return graph.task("between", index, solve, gap(site, view, time), part / factor)

    count = factor * (frames.count - 1) + 1
    return frames.gather(tiles, produce, count=count, scale=job.setup.scale, convert=False)


def _pick(fields: Sequence[Array], index: int) -> Array:
    return fields[index]


def _is_cut(parts: Sequence[Array]) -> bool:
    return is_cut(np.sum(parts, axis=0))


def _frame_without_repeats(
    solve: Callable[[Gap, float], Array],
    gaps: Sequence[Gap],
    dues: Sequence[float | None],
    first: int,
    moment: float,
) -> Array:
    number, phase = gap_and_phase(moment, first, dues)
    # A cut stays where it was, however long the picture before it stood.
    return solve(gaps[number], float(moment > first + number + 0.5) if gaps[number].is_cut else phase)
