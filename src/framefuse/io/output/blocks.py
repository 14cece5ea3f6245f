"""Computing a few blocks of a large lazy array at a time."""

import uuid
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate, product
from typing import Any

import dask.array as da
import numpy as np
from dask.optimization import cull
from dask.task_spec import Alias

from ...stack import memory

Index = tuple[int, ...]
RUN_BYTES = 256 * 2**20


def within_budget(size: int) -> int:
    """`size` in bytes, capped at an eighth of the spare memory budget."""
    room = memory.spare()
    return size if room is None else min(size, room // 8)


class Blocks:
    """Slicing a dask array costs time in proportion to its whole graph. A part taken here costs only its own."""

    def __init__(self, array: da.Array) -> None:
        self.array = array
        self.tasks = dict(array.__dask_graph__())
        self.edges = [[0, *accumulate(sizes)] for sizes in array.chunks]

    def key(self, index: Index) -> Any:
        return (self.array.name, *index)

    def region(self, index: Index) -> tuple[slice, ...]:
        return tuple(slice(edges[n], edges[n + 1]) for edges, n in zip(self.edges, index, strict=True))

    def needed(self, indices: Iterable[Index]) -> dict[Any, Any]:
        return cull(self.tasks, [self.key(index) for index in indices])[0]

    def part(self, numbers: Sequence[Sequence[int]]) -> da.Array:
        """The blocks with these numbers along each axis."""
        name, indices = f"part-{uuid.uuid4().hex}", list(product(*numbers))
        tasks = self.needed(indices)
        for place, index in zip(np.ndindex(*map(len, numbers)), indices, strict=True):
            tasks[name, *place] = Alias((name, *place), self.key(index))
        chunks = [tuple(sizes[n] for n in own) for sizes, own in zip(self.array.chunks, numbers, strict=True)]
        return da.Array(tasks, name, tuple(chunks), meta=np.empty((0,) * len(chunks), self.array.dtype))

    def compute(self, where: Sequence[int | slice]) -> np.ndarray:
        """``array[where]``, for indices and plain slices of the leading axes."""
        numbers, cuts = [range(count) for count in self.array.numblocks], []
        for axis, at in enumerate(where):
            edges = self.edges[axis]
            start, stop = at.indices(edges[-1])[:2] if isinstance(at, slice) else (at, at + 1)
            numbers[axis] = range(bisect_right(edges, start) - 1, bisect_left(edges, stop))
            origin = edges[numbers[axis][0]]
            cuts.append(slice(start - origin, stop - origin) if isinstance(at, slice) else at - origin)
        part = self.part(numbers)[tuple(cuts)]
        return np.asarray(part) if part.nbytes <= within_budget(RUN_BYTES) else Blocks(part)._in_strips()

    def _in_strips(self) -> np.ndarray:
        """Joining all blocks at the end would hold a huge frame twice."""
        counts = self.array.numblocks
        if max(counts) == 1:
            return np.asarray(self.array)
        whole, axis = np.empty(self.array.shape, self.array.dtype), int(np.argmax(counts))
        for n in range(counts[axis]):
            strip = [[n] if k == axis else range(count) for k, count in enumerate(counts)]
            whole[(slice(None),) * axis + (slice(*self.edges[axis][n : n + 2]),)] = self.part(strip)
        return whole
