"""The few frames that a stage reads when it is called, to learn the value range and the camera."""

import warnings
from dataclasses import dataclass

import numpy as np

from .graph import Frames, Graph, Site
from .labelled import Stack
from .levels import Levels
from .tiles import Span, Tile
from .types import Array

_SIDE = 512
_RUN_LENGTH = 2
_RUNS = 4
_MOST_SEARCHED = 24


@dataclass(frozen=True, eq=False)
class Survey:
    """Runs of consecutive frames from across the stack, each (t, c, y, x) in working units."""

    runs: list[Array]
    levels: Levels


def survey(stack: Stack) -> Survey:
    """Of big frames, each run reads another part, the first from the middle."""
    graph = Graph("survey")
    frames = Frames(graph, stack)
    length = min(_RUN_LENGTH, frames.count)
    starts = (stack.size("p"), stack.size("z"), stack.size("v"), frames.count // length)
    picks = (np.array([0.5, 0.125, 0.875, 0.3][:_RUNS]) * np.prod(starts)).astype(int)
    wanted: dict[tuple[Site, int, int], None] = {}
    for pick, place in zip(picks, [(0.5, 0.5), (0.2, 0.25), (0.8, 0.75), (0.25, 0.8)], strict=True):
        position, depth, view, run = map(int, np.unravel_index(pick, starts))
        rows, cols = (_span(size, share) for size, share in zip(stack.frame_shape, place, strict=True))
        wanted[Site(position, depth, Tile((rows.start, cols.start), rows, cols)), view, run * length] = None
    read = graph.compute(
        [frames.at(site, view, start + n) for site, view, start in wanted for n in range(length)]
    )
    if all(np.isnan(frame).all() for frame in read):
        _warn_if_empty(stack)
    levels = Levels.measure(read)
    return Survey(
        [levels.to_working(np.stack(read[n : n + length])) for n in range(0, len(read), length)], levels
    )


def spaced_indices(count: int, most: int) -> list[int]:
    """Up to `most` different indices, evenly from the first of `count` to the last."""
    return np.unique(np.linspace(0, count - 1, most).astype(int)).tolist()


def _warn_if_empty(stack: Stack) -> None:
    """A scene may be empty just where it was surveyed, so whole frames are searched for one usable pixel."""
    usable, counts = stack.usable(), stack.data.shape[:4]
    total = int(np.prod(counts))
    picks = spaced_indices(total, _MOST_SEARCHED)
    if any(usable[np.unravel_index(pick, counts)].any().compute(callbacks=()) for pick in picks):
        return
    where = "any frame" if len(picks) == total else f"any of {len(picks)} frames from across the {total}"
    cause = (
        "all are NaN or nodata; check the input and its nodata value"
        if stack.valid is None
        else "check the mask, valid, which must be true or above 0 where a pixel is usable"
    )
    warnings.warn(f"no pixel is usable in {where}, so expect an empty result: {cause}", stacklevel=3)


def _span(size: int, share: float) -> Span:
    if size <= 2 * _SIDE:
        return Span(0, 0, size, size)
    # An even start keeps the fields of interlaced frames in their order.
    start = int((size - _SIDE) * share) // 2 * 2
    return Span(start, start, start + _SIDE, start + _SIDE)
