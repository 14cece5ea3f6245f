"""The windows of `inpaint`, which reach past frames that hide the scene.

Which frames show a hole is known only once they are read. So a task reads those beyond its radius for
itself, one at a time and nearest first, and only while a hole is left that none has shown.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import dask.array as da
import numpy as np
from dask.optimization import cull
from dask.task_spec import TaskRef

from ...imaging.filters.smoothing import dilate
from ...imaging.temporal.donors import Composite, Placer
from ...imaging.warps.flows import onto_target
from ...methods.base import Reconstruction, Setup, Window
from ...stack.graph import Deferred, Site
from ...stack.tiles import cut
from ...stack.types import Array
from .motion_sources import MotionSource
from .setup import Job

# Every frame up to this distance is looked at, and beyond it ever fewer: a hole may be there for good.
_DENSE_SEARCH_DISTANCE, _STEP_GROWTH = 100, 1.1
_MOST_FAILURES = 16  # Frames that were placed and gave nothing.
_LEAST_SHARED = 0.3  # Of a frame's area. Two frames that share less give no motion that can be chained.
_LEAST_DRIFT = 0.25  # Pixels within the radius, for frames further on to show what a fixed defect hides.
_MASK_BYTES = 2**25


def inpainted(job: Job, radius: int, motion: MotionSource, *, reaches: bool, denoise: bool) -> da.Array:
    """As `video` at scale 1. `reaches` lets frames beyond the radius fill what none within it shows."""
    frames, graph = job.frames, job.frames.graph
    solve, masks = partial(_solve, job.method, job.setup, denoise), _MaskCache()
    series: dict[tuple[int, ...], TaskRef] = {}

    def whole_series(site: Site, view: int) -> TaskRef:
        index = (*site.key, view)
        if index not in series:
            reads = graph.deferred([frames.at(site, view, time) for time in range(frames.count)])
            series[index] = graph.task("series", index, _Series, reads, masks)
        return series[index]

    def produce(site: Site, view: int, target: int) -> TaskRef:
        times = range(max(target - radius, 0), min(target + radius + 1, frames.count))
        return graph.task(
            "solve",
            (*site.key, view, target),
            solve,
            [frames.at(site, view, time) for time in times],
            motion.towards(site, view, target, times),
            tuple(time - target for time in times),
            (target, *site.tile.origin),
            whole_series(site, view) if reaches and len(times) < frames.count else None,
        )

    return frames.gather(cut(frames.stack.frame_shape, halo=job.method.halo(job.setup)), produce)


@dataclass(eq=False)
class _MaskCache:
    """Bit masks of the known pixels of recently read frames, since neighbouring tasks search the same frames."""

    packed: dict[object, Array] = field(default_factory=dict)

    def keep(self, key: object, frame: Array) -> Array:
        self.packed[key] = bits = np.packbits(~np.isnan(frame))
        for old in list(self.packed)[: -min(max(_MASK_BYTES // bits.nbytes, 1), 1024)]:
            self.packed.pop(old, None)
        return bits


@dataclass(frozen=True, eq=False)
class _Series:
    reads: Deferred
    masks: _MaskCache

    def __len__(self) -> int:
        return len(self.reads.keys)

    def frame(self, time: int) -> Array:
        keys = [self.reads.keys[time]]
        return np.asarray(Deferred(cull(self.reads.tasks, keys)[0], keys).load()[0])

    def frame_showing(self, time: int, packed: Array) -> Array | None:
        """The frame, if it has any of these pixels."""
        bits = self.masks.packed.get(self.reads.keys[time])
        if bits is not None and not (bits & packed).any():
            return None
        frame = self.frame(time)
        return frame if (self.masks.keep(self.reads.keys[time], frame) & packed).any() else None


def _solve(
    method: Reconstruction,
    setup: Setup,
    denoise: bool,
    frames: Sequence[Array],
    motion: Sequence[Array],
    times: Sequence[int],
    place: tuple[int, int, int],
    series: _Series | None,
) -> Array:
    window = Window(setup, frames, times.index(0), times, motion, place=place)
    target = frames[window.target]
    if not (denoise or np.isnan(target).any()):
        return target
    placer, cut_off = Placer(target, setup.guide), _frames_with_lost_motion(window)
    placed = {number: placer(frames[number]) for number in cut_off}
    frames, wanted = list(frames), _unseen(window, cut_off)
    if wanted.any():
        composite = Composite(target, wanted, [camera.typical_variance for camera in setup.cameras])
        for number, found in placed.items():
            composite.add(frames[number], found)
        if series is not None:
            _search(series, window, wanted, composite, placer)
        frames[window.target] = composite.patched()
    if method.uses_motion():
        motion = [chained if (found := placed.get(n)) is None else found for n, chained in enumerate(motion)]
    return method.reconstruct(replace(window, frames=frames, motion=motion))


def _frames_with_lost_motion(window: Window) -> list[int]:
    """The frames, nearest first, whose motion was chained through one that is mostly missing, and so is lost."""
    shown, found = [~_wide_holes(frame).all(axis=0) for frame in window.frames], []
    if not shown[window.target].any():
        return []  # There is nothing to place them by.
    for side in (range(window.target, -1, -1), range(window.target, len(shown))):
        is_broken = False
        for nearer, further in itertools.pairwise(side):
            is_broken |= bool(np.mean(shown[nearer] & shown[further]) < _LEAST_SHARED)
            if is_broken and shown[further].any():
                found.append(further)
    return sorted(found, key=lambda number: abs(window.times[number]))


def _search(series: _Series, window: Window, wanted: Array, composite: Composite, placer: Placer) -> None:
    """Add frames from beyond the window to the composite."""
    radius, now = int(max(map(abs, window.times))), window.place[0]
    drifts = max(np.median(np.hypot(*field)[wanted.any(axis=0)]) for field in window.motion) > _LEAST_DRIFT
    failures, limit, probed = 0, len(series), radius
    packed = np.packbits(composite.unfinished)
    for distance in _distances(radius, len(series)):
        if distance > limit or failures > _MOST_FAILURES or not packed.any():
            break
        # As the scene drifts, even a frame with the very same hole shows what this one hides.
        is_probe = drifts and distance >= 2 * probed
        probed = distance if is_probe else probed
        for time in (time for time in (now - distance, now + distance) if 0 <= time < len(series)):
            frame = series.frame(time) if is_probe else series.frame_showing(time, packed)
            if frame is None:
                continue
            failures += not composite.add(frame, placer(frame))
            packed = np.packbits(composite.unfinished)
        if not composite.unseen.any():
            # Further views lower the noise, but the scene changes with time.
            limit = min(limit, 2 * distance + radius)


def _unseen(window: Window, cut_off: Sequence[int]) -> Array:
    """The target's (c, y, x) missing pixels that no frame with a known motion shows, if worth a search."""
    target = window.frames[window.target]
    unseen, is_dead = np.isnan(target), []
    for number, (frame, motion) in enumerate(zip(window.frames, window.motion, strict=True)):
        if number != window.target and unseen.any():
            is_dead.append(np.isnan(frame) & ~_wide_holes(frame))
            if number not in cut_off:
                unseen &= np.isnan(onto_target(frame, motion))
    # A thin gap that another frame has too is a fault of the sensor, and is filled well from around it.
    return unseen & (_wide_holes(target) | ~np.any(is_dead, axis=0))


def _wide_holes(frame: Array) -> Array:
    return np.stack([dilate(~dilate(~np.isnan(plane), 1), 1) for plane in frame])


def _distances(radius: int, count: int) -> Iterator[int]:
    distance = radius + 1
    while distance < count:
        yield distance
        distance = distance + 1 if distance < _DENSE_SEARCH_DISTANCE else round(distance * _STEP_GROWTH)
