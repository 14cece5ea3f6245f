"""The few frames that a stage reads when it is called, to learn the value range and the camera."""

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
    levels = Levels.measure(read)
    return Survey(
        [levels.to_working(np.stack(read[n : n + length])) for n in range(0, len(read), length)], levels
    )


def spaced_indices(count: int, most: int) -> list[int]:
    """Up to `most` different indices, evenly from the first of `count` to the last."""
    return np.unique(np.linspace(0, count - 1, most).astype(int)).tolist()


def _span(size: int, share: float) -> Span:
    if size <= 2 * _SIDE:
        return Span(0, 0, size, size)
    # An even start keeps the fields of interlaced frames in their order.
    start = int((size - _SIDE) * share) // 2 * 2
    return Span(start, start, start + _SIDE, start + _SIDE)
