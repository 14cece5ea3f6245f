"""The few frames that a stage reads when it is called, to learn the value range and the camera."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .graph import Frames, Graph, Site
from .labelled import Stack
from .levels import Levels
from .tiles import Span, Tile
from .types import Array

LONG_RUN = 8  # Enough frames to fuse at twice the resolution.
_SIDE = 512
# Each run's share of the way through the stack, and of the way down and across a big frame.
_PLACES = [(0.5, 0.5, 0.5), (0.125, 0.2, 0.25), (0.875, 0.8, 0.75), (0.3, 0.25, 0.8)]
_LONG_RUNS = 2
_MOST_PROBED = 8
_MOST_SEARCHED = 24
_Runs = dict[tuple[Site, int, range], Array]  # By site, view and times.


@dataclass(frozen=True, eq=False)
class Survey:
    """Runs of consecutive frames from across the stack, each (t, c, y, x) in working units, longest first.

    Blank frames are left out unless there are no others, and a padding of zeros is NaN.
    """

    runs: list[Array]
    levels: Levels
    is_colour: bool = False  # Whether the channels are the colours of one picture, and so share their blur.
    white: float | None = None  # Only for frames that may come from a video or a picture file.
    is_video: bool = False  # Whether they are as a video file held them.
    mosaic: str | None = None  # The stack's.

    def for_method(self, method: object, stack: Stack) -> "Survey":
        """In the stack's own units, if those are 8-bit and the method's constants are to apply to them."""
        if getattr(method, "stretch", True) or stack.stored_dtype != np.uint8:
            return self
        stored = Levels(np.zeros_like(self.levels.low), np.ones_like(self.levels.unit))
        return replace(self, runs=list(map(self.levels.from_working, self.runs)), levels=stored)


def survey(stack: Stack, run_length: int = 2) -> Survey:
    """Two runs of `run_length` frames, and two pairs. Of big frames, each reads another part, the first the middle."""
    lengths = [run_length if number < _LONG_RUNS else 2 for number in range(len(_PLACES))]
    read = _read(stack, list(zip(_PLACES, lengths, strict=True)))
    runs = _without_blank_frames(read)
    if 2 * sum(map(len, runs.values())) < sum(map(len, read.values())):
        places = [(share, 0.5, 0.5) for share in np.linspace(0, 0.9999, _MOST_PROBED).tolist()]
        live = [place for place in places if _without_blank_frames(_read(stack, [(place, 1)]))]
        if live:
            runs |= _without_blank_frames(
                _read(stack, [(live[n], run_length) for n in spaced_indices(len(live), _LONG_RUNS)])
            )
    if not runs and all(np.isnan(run).all() for run in read.values()):
        _warn_if_empty(stack)
    runs = runs or read
    scenes: dict[tuple[Site, int], list[Array]] = {}
    for (site, view, _), run in runs.items():
        for plane in (plane for frame in run for plane in frame):
            plane[_padding(plane)] = np.nan
        scenes.setdefault((site, view), []).extend(run[t] for t in spaced_indices(len(run), 3))
    levels = Levels.measure(*scenes.values())
    is_video = "frame_rate" in stack.attrs and not any(map(_changes_blur, stack.history))
    is_colour = stack.size("c") == 3 and bool(
        stack.mosaic or stack.attrs.get("rgb", stack.stored_dtype == np.uint8)
    )
    return Survey(
        sorted(map(levels.to_working, runs.values()), key=len, reverse=True),
        levels,
        is_colour,
        _white(stack, levels),
        is_video,
        stack.mosaic,
    )


def _changes_blur(step: object) -> bool:
    return isinstance(step, Mapping) and step.get("stage") in ("degrade", "fuse", "restore", "super_resolve")


def _white(stack: Stack, levels: Levels) -> float | None:
    if stack.stored_dtype == np.uint8:
        return 255
    if stack.attrs.get("rgb") or stack.attrs.get("source_dtype") == "uint8":
        return float(np.max(levels.low + 255 * levels.unit))
    return None


def _padding(plane: Array) -> Array:
    """The zeros that reach in from an edge, if the picture itself keeps clear of zero, as photon counts do not."""
    zero, found = plane == 0, np.zeros(plane.shape, bool)
    if not (zero[[0, -1]].any() or zero[:, [0, -1]].any()):
        return found
    for turns in range(4):
        np.rot90(found, turns)[np.logical_and.accumulate(np.rot90(zero, turns))] = True
    rest = plane[~found & ~np.isnan(plane)]
    if rest.size < plane.size / 5:
        return found & False
    low, high = np.percentile(rest, (1, 99))
    return found & (low > 0.02 * (high - low) > 0)


def _read(stack: Stack, wanted: Sequence[tuple[tuple[float, float, float], int]]) -> _Runs:
    """A run of each length around each place, unless an earlier one holds it already."""
    graph = Graph("survey")
    frames = Frames(graph, stack)
    sizes = (stack.size("p"), stack.size("z"), stack.size("v"), frames.count)
    runs: list[tuple[Site, int, range]] = []
    for (share, *place), length in wanted:
        position, depth, view, time = map(int, np.unravel_index(int(share * np.prod(sizes)), sizes))
        rows, cols = (_span(size, part) for size, part in zip(stack.frame_shape, place, strict=True))
        site = Site(position, depth, Tile((rows.start, cols.start), rows, cols))
        start = max(min(time - length // 2, frames.count - length), 0)
        times = range(start, min(start + length, frames.count))
        if not any((site, view) == old[:2] and set(times) <= set(old[2]) for old in runs):
            runs.append((site, view, times))
    read = iter(graph.compute([frames.at(site, view, time) for site, view, times in runs for time in times]))
    return {run: np.stack([next(read) for _ in run[2]]) for run in runs}


def _without_blank_frames(runs: _Runs) -> _Runs:
    """Without the frames that show nothing, such as those of an aborted acquisition."""
    varies = {
        key: (np.fmax.reduce(run, (2, 3)) > np.fmin.reduce(run, (2, 3))).any(1) for key, run in runs.items()
    }
    return {key: run[varies[key]] for key, run in runs.items() if varies[key].any()}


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
