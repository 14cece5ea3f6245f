"""Video with more frames than the stack has: what `retime` and `time_scale` share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from ...imaging.between import between
from ...imaging.cuts import is_cut, likeness
from ...imaging.fields import follow
from ...imaging.paths import Paths
from ...methods.base import Reconstruction, Setup, Window
from ...methods.motion.flow import Flow
from ...stack import checks
from ...stack.graph import Site
from ...stack.labelled import Stack
from ...stack.levels import Levels
from ...stack.tiles import cut
from ...stack.types import Array
from .motion_sources import MotionSource, NoMotion, on_guides
from .setup import Job

_LARGEST_FACTOR = 64
# A cut is judged once for the whole frame, so that tiles agree, from this many tiles at most.
_JUDGES = 9


@dataclass(frozen=True, eq=False)
class _Side:
    """The frames on one side of a moment, from the nearest outwards."""

    frames: Sequence[Array]
    cuts: Sequence[bool]  # Between each frame and the next one out.
    inwards: Sequence[Array]  # From each frame to the next one in. The first crosses the moment.
    outwards: Array | None  # From the nearest frame to the next one out.
    shown: Array  # The nearest frame's own result, in the stack's units.

    @property
    def length(self) -> int:
        """How many of the frames belong to the nearest one's scene."""
        return min([*self.cuts, True].index(True) + 1, len(self.frames))

    @property
    def onwards(self) -> Array | None:
        return self.outwards if self.cuts and not self.cuts[0] else None


def checked_factor(name: str, factor: int, stack: Stack) -> int:
    factor = checks.whole_number(name, factor, 1, _LARGEST_FACTOR)
    if factor > 1 and stack.size("t") < 2:
        raise ValueError(
            f"{name} is {factor}, but the stack (axes {stack.axes!r}) has only one frame; "
            "give two or more, or pass axes= if another dimension is time"
        )
    return factor


def moments(
    job: Job,
    factor: int,
    shown: Callable[[Site, int, int], TaskRef],
    *,
    radius: int,
    halo: int,
    motion: MotionSource | None = None,
) -> da.Array:
    """``shown(site, view, time)``, which is in the stack's units, with ``factor - 1`` frames in each gap."""
    frames, graph = job.frames, job.frames.graph
    tiles = cut(frames.stack.frame_shape, halo=max(halo, Flow().halo()), scale=job.setup.scale)
    judges = [tiles[n] for n in np.unique(np.linspace(0, len(tiles) - 1, _JUDGES).round().astype(int))]
    reach = max(radius, 1) if job.method.fits_between() else 1
    if job.method.fits_between() and not job.method.uses_motion():
        motion = NoMotion(frames)
    assert frames.levels is not None
    flow, alike = (partial(on_guides, measure, job.setup.guide) for measure in (Flow().estimate, likeness))
    solve = partial(_between, job.method, job.setup, frames.levels)

    def link(site: Site, view: int, start: int, end: int) -> TaskRef:
        index = (*site.key, view, start, end)
        if motion is None:
            pair = [frames.at(site, view, time) for time in (start, end)]
            return graph.task("flow", index, flow, *pair)
        times = range(min(start, end), max(start, end) + 1)
        return graph.task("flow", index, _pick, motion.towards(site, view, end, times), times.index(start))

    def cut_after(site: Site, view: int, time: int) -> TaskRef:
        parts = []
        for own in (Site(site.position, site.depth, tile) for tile in judges):
            pair = [frames.at(own, view, time + n) for n in range(2)]
            parts.append(graph.task("likeness", (*own.key, view, time), alike, *pair))
        return graph.task("cut", (site.position, site.depth, view, time), _is_cut, parts)

    def side(site: Site, view: int, nearest: int, step: int) -> TaskRef:
        times = [t for t in range(nearest, nearest + step * max(reach, 2), step) if 0 <= t < frames.count]
        return graph.task(
            "side",
            (*site.key, view, nearest, step),
            _Side,
            [frames.at(site, view, time) for time in times[:reach]],
            [cut_after(site, view, min(time, time - step)) for time in times[1:]],
            [link(site, view, time, time - step) for time in times[:reach]],
            link(site, view, nearest, times[1]) if times[1:] else None,
            shown(site, view, nearest),
        )

    def produce(site: Site, view: int, number: int) -> TaskRef:
        time, part = divmod(number, factor)
        if not part:
            return shown(site, view, time)
        sides = [side(site, view, time, -1), side(site, view, time + 1, 1)]
        index = (*site.key, view, number)
        return graph.task("between", index, solve, sides, cut_after(site, view, time), part / factor)

    count = factor * (frames.count - 1) + 1
    return frames.gather(tiles, produce, count=count, scale=job.setup.scale, convert=False)


def _pick(fields: Sequence[Array], index: int) -> Array:
    return fields[index]


def _is_cut(parts: Sequence[Array]) -> bool:
    return is_cut(np.sum(parts, axis=0))


def _between(
    method: Reconstruction, setup: Setup, levels: Levels, sides: Sequence[_Side], at_cut: bool, phase: float
) -> Array:
    earlier, later = sides
    nearest = int(phase > 0.5)
    if at_cut:
        return sides[nearest].shown
    paths = Paths.through(phase, earlier.inwards[0], later.inwards[0], earlier.onwards, later.onwards)
    if not method.fits_between():
        shown = [levels.to_working(side.shown) for side in sides]
        return levels.from_working(between(shown, paths, setup.guide, method.softening()))
    frames, times, fields = [], [], []
    for side, last, start, step in zip(sides, paths.motion, (-phase, 1 - phase), (-1, 1), strict=True):
        links = side.inwards[1 : side.length]
        frames += list(side.frames[: side.length])[::step]
        times += [start + step * n for n in range(side.length)][::step]
        fields += list(accumulate(links, lambda nearer, link: follow(link, nearer), initial=last))[::step]
    window = Window(setup, frames, earlier.length - 1 + nearest, times, fields, True, is_anchored=False)
    return levels.from_working(method.reconstruct(window))
