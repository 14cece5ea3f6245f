"""When each new picture of a clip is due, once its repeated frames are skipped."""

from collections.abc import Sequence

import numpy as np
from dask.task_spec import TaskRef

from ...imaging.temporal.repeats import CADENCE_REACH, MOST_REPEATS, change, delay, is_repeat
from ...stack.graph import Frames, Site
from ...stack.tiles import Tile


class Timing:
    """Tasks that find repeats on the tiles `probes`. Each reads a fixed range of frames, in any order."""

    def __init__(self, frames: Frames, probes: Sequence[Tile]) -> None:
        self._frames, self._graph, self._probes = frames, frames.graph, probes
        self._made: dict[tuple[object, ...], TaskRef] = {}

    def repeats(self, site: Site, view: int, time: int) -> TaskRef | bool:
        """Whether the frame only repeats the one before it."""
        if not time:
            return False
        index = (site.position, site.depth, view, time)
        if ("repeats", *index) not in self._made:
            times = range(max(time - MOST_REPEATS, 1), min(time + MOST_REPEATS + 1, self._frames.count))
            changes = [self._change(site, view, own) for own in times]
            self._made["repeats", *index] = self._graph.task(
                "repeats", index, is_repeat, changes, times.index(time)
            )
        return self._made["repeats", *index]

    def due(self, site: Site, view: int, time: int) -> TaskRef:
        """The moment that the frame stands for, or None if it is a repeat."""
        index, count = (site.position, site.depth, view, time), self._frames.count
        if ("due", *index) not in self._made:
            start = max(min(time - CADENCE_REACH, count - 2 * CADENCE_REACH - 1), 0)
            times = range(start, min(start + 2 * CADENCE_REACH + 1, count))
            repeats = [self.repeats(site, view, own) for own in times]
            self._made["due", *index] = self._graph.task("due", index, _due, repeats, start, time, count)
        return self._made["due", *index]

    def _change(self, site: Site, view: int, time: int) -> TaskRef:
        parts = []
        for own in (Site(site.position, site.depth, tile) for tile in self._probes):
            pair = [self._frames.at(own, view, time - n) for n in range(2)]
            parts.append(self._graph.task("change", (*own.key, view, time), change, *pair))
        return self._graph.task("most-change", (site.position, site.depth, view, time), _largest, parts)


def nearby_frames(time: int, count: int) -> range:
    """The frames that can hold the new pictures on either side of a moment between `time` and `time + 1`."""
    return range(max(time - MOST_REPEATS - 1, 0), min(time + MOST_REPEATS + 3, count))


def gap_and_phase(moment: float, first: int, dues: Sequence[float | None]) -> tuple[int, float]:
    """The gap to show and the phase in it, from the `dues` of the `nearby_frames`. Both count from `first`."""
    pictures = [(number, due) for number, due in enumerate(dues) if due is not None]
    last, start = [each for each in pictures if each[1] <= moment][-1]
    coming = [each for each in pictures if each[1] > moment]
    if coming and moment > start:
        number, end = coming[0]
        return number - 1, (moment - start) / (end - start)
    # The picture is due just now, or the clip ends with it.
    place = last if coming else max(moment - first, last)
    gap = min(int(place), len(dues) - 2)
    return gap, place - gap


def _due(repeats: Sequence[bool], start: int, time: int, count: int) -> float | None:
    if repeats[time - start]:
        return None
    return time + (delay(repeats, time - start) if 0 < time < count - 1 else 0)


def _largest(changes: Sequence[float]) -> float:
    return float(np.fmax.reduce(changes))
