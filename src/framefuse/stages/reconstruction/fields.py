"""The default deinterlacer's graph: a whole frame for each field, from the fields around it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from ...imaging.motion.search import search_motion
from ...imaging.warps.flows import compose_flows, invert
from ...methods.base import Reconstruction, Setup, Window
from ...methods.fields.model import RADIUS, fitted_passes
from ...methods.fields.passes import chained, half_size, whole_frame
from ...stack.graph import Site
from ...stack.tiles import cut
from ...stack.types import Array
from .setup import Job

_PASSES = {"fast": 1, "normal": 2, "best": 4}
_SMALLEST = 16  # Frames with a shorter side are nearly all edge.


def suits_fields(radius: int | None, shape: Sequence[int]) -> bool:
    """Whether the solver that is made for fields can do this job."""
    return (radius or 0) <= RADIUS and min(shape) >= _SMALLEST


def from_fields(job: Job, radius: int) -> da.Array:
    frames, graph = job.frames, job.frames.graph
    solve = partial(_solve, job.method, job.setup)

    def produce(site: Site, view: int, target: int) -> TaskRef:
        def small(time: int) -> TaskRef:
            frame = frames.at(site, view, time)
            return graph.task("half-size", (*site.key, view, time), half_size, frame, job.setup.guide)

        def link(start: int, end: int) -> TaskRef:
            index = (*site.key, view, start, end)
            if end < start:
                return graph.task("link", index, invert, link(end, start))
            return graph.task("link", index, search_motion, small(start), small(end))

        times = range(max(target - radius, 0), min(target + radius + 1, frames.count))
        window = [frames.at(site, view, time) for time in times]
        links = [link(time + (1 if time < target else -1), time) for time in times if time != target]
        lags = tuple(time - target for time in times)
        return graph.task("solve", (*site.key, view, target), solve, window, links, lags)

    return frames.gather(cut(frames.stack.frame_shape, halo=job.method.halo(job.setup)), produce)


def _solve(
    method: Any, setup: Setup, window: Sequence[Array], links: Sequence[Array], lags: Sequence[int]
) -> Array:
    frames = dict(zip(lags, window, strict=True))
    missing = np.isnan(frames[0])
    if not missing.any():  # A progressive frame.
        return frames[0]
    parity = int(missing[:, ::2].all())
    if missing[:, parity::2].any():
        return _with_holes(method, setup, frames)
    motion = chained(dict(zip((lag for lag in lags if lag), links, strict=True)))
    passes = fitted_passes()[: _PASSES[setup.effort]]
    return whole_frame(frames, motion, parity, setup.guide, passes, method.smoothness)


def _with_holes(method: Reconstruction, setup: Setup, frames: dict[int, Array]) -> Array:
    """A field that lacks pixels of its own goes to the general solver, with the motion that this needs."""
    motion = {0: np.zeros((2, *frames[0].shape[1:]), np.float32)}
    for lag in sorted(frames, key=abs)[1:]:
        nearer = lag - lag // abs(lag)
        link = method.pairwise_flow(setup.guide(frames[lag]), setup.guide(frames[nearer]), setup.effort)
        motion[lag] = compose_flows(link, motion[nearer])
    lags = list(frames)
    return method.reconstruct(
        Window(setup, list(frames.values()), lags.index(0), lags, [motion[lag] for lag in lags])
    )
