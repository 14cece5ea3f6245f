"""One high-resolution image from a whole series, in memory that does not grow with its length."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from ...imaging.camera.saturation import saturated_share, without_ripples, without_saturation
from ...imaging.registration.aligner import Aligner
from ...imaging.registration.alignment import displacement
from ...imaging.registration.sharpness import best_frame
from ...imaging.warps.flows import compose_flows, invert, move_fine
from ...methods.base import Reconstruction, Setup, Still, Window
from ...stack.graph import Deferred, Site
from ...stack.tiles import cut
from ...stack.types import Array
from .motion_sources import MotionSource
from .setup import Job
from .tile_plan import plan_tiles

# The draft holds up to DRAFT frames from across the series at once. The rest follow in batches.
DRAFT, BATCH = 48, 16


def still(job: Job, reference: int | None, motion: MotionSource | None) -> da.Array:
    """On the grid of frame `reference`, or at the frames' mean position. Without `motion`, it is estimated."""
    frames, graph = job.frames, job.frames.graph
    halo, scale = job.method.halo(job.setup), job.setup.scale
    target = frames.count // 2 if reference is None else reference
    centres = None
    if len(cut(frames.stack.frame_shape, halo=halo, scale=scale)) > 1:
        target, centres, drift = plan_tiles(job, reference)
        halo += drift
    drafted = sorted(
        {target, *np.linspace(0, frames.count - 1, min(DRAFT, frames.count)).round().astype(int).tolist()}
    )
    others = sorted(set(range(frames.count)) - set(drafted))
    maker = _Maker(
        job.method, job.setup, centred=reference is None, given=motion is not None and motion.is_given
    )

    def batch(site: Site, view: int, times: Sequence[int]) -> Deferred:
        moves = (
            graph.task("unknown-motion", (), list)
            if motion is None
            else motion.towards(site, view, target, times)
        )
        return graph.deferred([moves, *(frames.at(site, view, t) for t in times)])

    def produce(site: Site, view: int, _: int) -> TaskRef:
        index = (*site.key, view)
        first, stills = batch(site, view, drafted), job.stills.around(frames, site, view, target)
        own = replace(
            maker, origin=site.tile.origin, centre=None if centres is None else centres[site.position, view]
        )
        draft = graph.task("draft", index, own.initialize, first, tuple(drafted), target, not others, stills)
        groups = [tuple(others[n : n + BATCH]) for n in range(0, len(others), BATCH)]
        tallies = [
            graph.task("tally", (*index, times[0]), maker.accumulate, draft, batch(site, view, times), times)
            for times in groups
        ]
        total = graph.total("total", index, tallies) if tallies else 0
        return graph.task("conclude", index, maker.finalize, draft, total)

    tiles = cut(frames.stack.frame_shape, halo=halo, scale=scale)
    return frames.gather(tiles, produce, count=1, scale=job.setup.scale, convert=not job.setup.is_map)


@dataclass(frozen=True, eq=False)
class _Draft:
    anchor: Window  # Holds the target alone.
    time: int
    to_centre: Array | None  # Takes the target's pixels to the frames' mean position.
    saturated: Array | None
    state: Any = None
    accumulate: Array | None = None
    result: Array | None = None


@dataclass(frozen=True, eq=False)
class _Maker:
    method: Reconstruction
    setup: Setup
    centred: bool
    given: bool
    origin: tuple[int, int] = (0, 0)
    centre: Array | None = None  # For tiles: the shift from the target to the mean position, which all share.

    def initialize(
        self, batch: Deferred, times: Sequence[int], time: int, is_all: bool, stills: Sequence[Still]
    ) -> _Draft:
        motion, *frames = batch.load()
        target = times.index(time)
        if not motion and self.centred and self.centre is None:
            target = best_frame([self.setup.guide(frame) for frame in frames])
        found = [True] * len(frames)
        if not motion:
            motion, found = self._align(frames, frames[target])
        to_centre = None
        if self.centred and self.centre is not None:
            to_centre = np.zeros_like(motion[0]) + self.centre.astype(np.float32)[:, None, None]
        elif self.centred:
            placed = [moved for moved, is_placed in zip(motion, found, strict=True) if is_placed]
            # The frames that were not placed stay where they are, so if they are most, that is the mean position.
            to_centre = invert(np.mean(placed if 2 * len(placed) > len(motion) else motion, axis=0))
        window = self._window(frames, target, [t - times[target] for t in times], motion, to_centre)
        anchor = replace(window, frames=[frames[target]], target=0, times=[0], motion=[window.motion[target]])
        window = replace(window, stills=stills, place=(times[target], *self.origin))
        saturated = saturated_share(window.frames, window.motion, self._ceilings())
        if is_all:
            return _Draft(anchor, times[target], to_centre, saturated, result=self.method.reconstruct(window))
        return _Draft(anchor, times[target], to_centre, saturated, *self.method.initialize(window))

    def accumulate(self, draft: _Draft, batch: Deferred, times: Sequence[int]) -> Array:
        motion, *frames = batch.load()
        anchor = draft.anchor.frames[0]
        motion = motion or self._align(frames, anchor)[0]
        offsets = [0, *(t - draft.time for t in times)]
        window = self._window(
            [anchor, *frames], 0, offsets, [np.zeros_like(motion[0]), *motion], draft.to_centre
        )
        return self.method.accumulate(draft.state, window)

    def finalize(self, draft: _Draft, total: Array) -> Array:
        result = (
            self.method.finalize(draft.state, draft.accumulate + total)
            if draft.result is None
            else draft.result
        )
        if draft.saturated is not None and self.setup.output == "image":
            result = without_ripples(result, draft.saturated, self.setup.cameras)
        if draft.to_centre is None or not self.method.needs_anchor():
            return result
        return move_fine(result, draft.to_centre, self.setup.scale)

    def _ceilings(self) -> list[float]:
        return [camera.ceiling for camera in self.setup.cameras]

    def _align(self, frames: Sequence[Array], anchor: Array) -> tuple[list[Array], list[bool]]:
        """Each frame's global motion onto the anchor, and whether it was really found."""
        aligner = Aligner(self.setup.guide(anchor), "affine")
        matches = [None if frame is anchor else aligner.align(self.setup.guide(frame)) for frame in frames]
        found = [match is None or match.is_sure for match in matches]
        matrices = [match.matrix if match and match.is_sure else np.eye(3) for match in matches]
        return [displacement(matrix, anchor.shape[1:]) for matrix in matrices], found

    def _window(
        self,
        frames: Sequence[Array],
        target: int,
        times: Sequence[int],
        motion: Sequence[Array],
        to_centre: Array | None,
    ) -> Window:
        frames = without_saturation(frames, motion, self._ceilings())
        anchored = to_centre is None or self.method.needs_anchor()
        if to_centre is not None and not anchored:
            motion = [compose_flows(moved, to_centre) for moved in motion]
        return Window(
            self.setup, frames, target, times, motion, self.given, is_still=True, is_anchored=anchored
        )
