"""What is kept of the few frames that a sensor is studied on. They are read tile by tile, and never held whole."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...imaging.sensor import hot_pixels
from ...imaging.sensor.correction import Correction
from ...stack.graph import Frames, Graph, Site
from ...stack.labelled import Stack
from ...stack.survey import spaced_indices
from ...stack.tiles import Tile, cut
from ...stack.types import Array

_FRAMES, _SCREENED = 12, 3
ENOUGH_TIMES = 4  # In a shorter series the other planes and positions are read too.
_OVERVIEW_PIXELS = 2**20
_BATCH_PIXELS = 2**23
_MIDDLE_SIDE = 512
# No one sensor is larger. Of a larger frame only the middle tile is read.
_MOST_PIXELS = 2**26


@dataclass(frozen=True, eq=False)
class _Summary:
    patches: Array
    overview: Array
    middle: Array | None


@dataclass(frozen=True, eq=False)
class Sample:
    """Of one view. The images are means over the channels, one for each frame that was read."""

    suspects: Array  # Rows of (c, y, x).
    patches: list[Array]  # For each tile, (t, suspect, y, x).
    overviews: list[Array]  # Whole frames, binned. Empty if the frames are too large.
    binning: int
    middles: list[Array]  # A part of each frame at full size, which starts on an even row.

    @classmethod
    def read(cls, stack: Stack, view: int, correction: Correction) -> "Sample":
        """Read a few frames, with `correction` applied to each."""
        tiles = cut(stack.frame_shape, halo=hot_pixels.REACH)
        centre = tuple(last // 2 for last in tiles[-1].index)
        pixels = stack.size("y") * stack.size("x")
        if pixels > _MOST_PIXELS:
            tiles = [tile for tile in tiles if tile.index == centre]
        binning = next((side for side in (1, 2, 4) if pixels <= side**2 * _OVERVIEW_PIXELS), 8)
        binning = max(binning, correction.step)  # Binning by whole Bayer cells hides the pattern.
        places = _frame_indices(stack)
        screened = [places[n] for n in spaced_indices(len(places), _SCREENED)]
        batch = max(_BATCH_PIXELS // (pixels * stack.size("c")), 1)

        # Frames that fit one batch are read once. Otherwise the few that are screened are read twice.
        suspects: list[Any] = []
        parts: list[list[_Summary]] = [[] for _ in tiles]
        for first in range(0, len(places), batch):
            frames, jobs = Frames(Graph("sensor"), stack), []
            for n, tile in enumerate(tiles):
                own, screen = (
                    [frames.at(Site(position, depth, tile), view, time) for position, time, depth in chosen]
                    for chosen in (places[first : first + batch], [] if suspects else screened)
                )
                keep = partial(
                    _summarize_tile, tile, correction, binning, tile.index == centre, screened == places
                )
                jobs.append(
                    frames.graph.task("keep", (n,), keep, own, screen, suspects[n] if suspects else None)
                )
            suspects, new = map(list, zip(*frames.graph.compute(jobs), strict=True))
            parts = [old + more for old, more in zip(parts, new, strict=True)]

        return cls(
            np.concatenate(
                [np.add(own, (0, *tile.origin)) for own, tile in zip(suspects, tiles, strict=True)]
            ),
            [np.stack([part.patches for part in own]) for own in parts],
            []
            if pixels > _MOST_PIXELS
            else [_stitch_overview(own, tiles) for own in zip(*parts, strict=True)],
            binning,
            [part.middle for own in parts for part in own if part.middle is not None],
        )


def _frame_indices(stack: Stack) -> list[tuple[int, ...]]:
    """The position, time and depth of each frame to read."""
    positions, times, depths = counts = [stack.size(axis) for axis in "ptz"]
    if times >= ENOUGH_TIMES:
        return [(positions // 2, time, depths // 2) for time in spaced_indices(times, _FRAMES)]
    numbers = spaced_indices(positions * times * depths, _FRAMES)
    return [tuple(map(int, np.unravel_index(number, counts))) for number in numbers]


def _summarize_tile(
    tile: Tile,
    correction: Correction,
    binning: int,
    is_middle: bool,
    is_short: bool,
    frames: Sequence[Array],
    screened: Sequence[Array],
    suspects: Array | None,
) -> tuple[Array, list[_Summary]]:
    suspects = _suspects(screened, tile, correction, is_short) if suspects is None else suspects
    return suspects, [
        _summarize_frame(frame, tile, correction, suspects, binning, is_middle) for frame in frames
    ]


def _suspects(frames: Sequence[Array], tile: Tile, correction: Correction, is_short: bool) -> Array:
    series = np.stack([correction(frame, tile.origin) for frame in frames])
    found = (hot_pixels.suspects if correction.step == 1 else hot_pixels.mosaic_suspects)(series, is_short)
    rows, cols = tile.rows.kept(), tile.cols.kept()
    inside = (found[:, 1:] >= (rows.start, cols.start)) & (found[:, 1:] < (rows.stop, cols.stop))
    return found[inside.all(axis=1)]


def _summarize_frame(
    frame: Array, tile: Tile, correction: Correction, suspects: Array, binning: int, is_middle: bool
) -> _Summary:
    frame = correction(frame, tile.origin)
    grey = tile.trim(frame[0] if len(frame) == 1 else frame.mean(axis=0))
    rows, cols = (size // binning for size in grey.shape)
    overview = (
        grey[: rows * binning, : cols * binning].reshape(rows, binning, cols, binning).mean(axis=(1, 3))
        if binning > 1
        else grey
    )
    top, left = (max(size - _MIDDLE_SIDE, 0) // 4 * 2 for size in grey.shape)
    middle = grey[top : top + _MIDDLE_SIDE, left : left + _MIDDLE_SIDE].copy() if is_middle else None
    frame = frame if correction.step == 1 else hot_pixels.without_pattern(frame)
    return _Summary(hot_pixels.patches(frame, suspects), overview, middle)


def _stitch_overview(parts: Sequence[_Summary], tiles: Sequence[Tile]) -> Array:
    across = tiles[-1].index[1] + 1
    return np.block([[part.overview for part in parts[n : n + across]] for n in range(0, len(parts), across)])
