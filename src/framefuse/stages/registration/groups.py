"""Running groups of frames, for movies in which one frame shows too little to be matched."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from dask.task_spec import TaskRef

from ...imaging.registration.template import Placement
from ...imaging.warps.transforms import Warp
from ...stack.graph import Graph
from ...stack.types import Array

_OVERLAP = 4  # How many groups a frame is in.


@dataclass(frozen=True)
class Groups:
    """Overlapping runs of `length` frames, from the first of `frames` to the last."""

    frames: int
    length: int

    @cached_property
    def starts(self) -> Array:
        last = self.frames - self.length
        return np.unique([*range(0, last, max(self.length // _OVERLAP, 1)), last])

    @property
    def centres(self) -> Array:
        return self.starts + (self.length - 1) / 2

    def nearest(self, time: int) -> int:
        return int(np.abs(self.centres - time).argmin())

    def mean(self, graph: Graph, image: Callable[[int], TaskRef], number: int) -> TaskRef:
        """The mean of one group's images. The stretches that groups share are summed once, a few frames at a time."""
        start = int(self.starts[number])
        if self.length == 1:
            return image(start)
        edges = np.union1d(self.starts, self.starts + self.length)
        sums = [
            graph.total(
                "stretch",
                (first,),
                [graph.task("tally", (t,), _sum_and_count, image(t)) for t in range(first, stop)],
            )
            for first, stop in itertools.pairwise(
                edges[(edges >= start) & (edges <= start + self.length)].tolist()
            )
        ]
        return graph.task("group", (number,), _mean, sums)

    def of_each_frame(self, placed: Sequence[Placement]) -> list[Placement]:
        """Each frame's placement, interpolated linearly between the groups' centres and extrapolated beyond them."""
        if self.length == 1:
            return list(placed)
        good = np.flatnonzero([each.is_sure for each in placed])
        nearest = [placed[self.nearest(time)] for time in range(self.frames)]
        if len(good) < 2:
            return nearest
        centres, found = self.centres[good], []
        for time, own in enumerate(nearest):
            after = int(np.searchsorted(centres, time))
            # The slope is taken over a whole group, since groups that overlap share their errors.
            first = max(len(good) - 1 - _OVERLAP, 0) if after == len(good) else max(after - 1, 0)
            second = min(_OVERLAP if after == 0 else after, len(good) - 1)
            share = (time - centres[first]) / (centres[second] - centres[first])
            found.append(
                replace(own, warp=_between(placed[good[first]].warp, placed[good[second]].warp, share))
            )
        return found


def _sum_and_count(image: Array) -> Array:
    return np.stack([np.nan_to_num(image), ~np.isnan(image)], dtype=np.float32)


def _mean(sums: Sequence[Array]) -> Array:
    total, count = sum(sums[1:], sums[0])
    return total / np.where(count > 0, count, np.float32(np.nan))


def _between(first: Warp, second: Warp, share: float) -> Warp:
    matrix = first.matrix + share * (second.matrix - first.matrix)
    if first.grid is None or second.grid is None:
        return Warp(matrix)
    return Warp(matrix, first.grid + share * (second.grid - first.grid), first.spacing)
