"""A lazy array as planes, computed a run of frames at a time while the last run is being stored.

Frames of one tile share work, so a run is computed tile by tile, and its tiles wait in a scratch file until
their frames are whole. What two runs share is computed twice, since keeping it would take memory in proportion
to the frames' area. So runs are long, and end where they share least.
"""

import math
import threading
import uuid
from bisect import bisect_right
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import closing
from contextvars import copy_context
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any

import dask.array as da
import numpy as np
from dask.core import get_dependencies
from dask.task_spec import Task, TaskRef

from ...stack import memory
from .blocks import Blocks, Index
from .ordering import InOrder, scheduler_of

RUN_FRAMES = 16  # of the first run, which shows how much memory a frame takes
_LONGEST_RUN = 128
_HELD_BYTES = 2**29  # of the frames read, which wait for their last tile
_SCRATCH_BYTES, _SCRATCH_IN_MEMORY = 2**31, 2**22
_MAX_EARLY_END = 8  # how many frames early a run may end


def held_bytes() -> int:
    room = memory.spare()
    return _HELD_BYTES if room is None else room // 4


class _Scratch:
    """Tiles in the dtype to be stored. Threads put them, and then one thread takes them."""

    def __init__(self, folder: Path | None, convert: Callable[[np.ndarray], np.ndarray]) -> None:
        self._file = SpooledTemporaryFile(_SCRATCH_IN_MEMORY, dir=None if folder is None else str(folder))  # noqa: SIM115
        self._convert, self._lock = convert, threading.Lock()
        self._places: dict[Index, tuple[int, tuple[int, ...]]] = {}

    def put(self, index: Index, cut: Index, block: Any) -> None:
        tile = np.ascontiguousarray(self._convert(np.asarray(block)[cut]))
        with self._lock:
            self._places[index], self.dtype = (self._file.tell(), tile.shape), tile.dtype
            self._file.write(tile.data)

    def take(self, index: Index, place: Index) -> np.ndarray:
        """``tile[place]``."""
        start, shape = self._places[index]
        part = np.empty(shape[len(place) :], self.dtype)
        self._file.seek(
            start + part.nbytes * int(np.ravel_multi_index((0, *place), (1, *shape[: len(place)])))
        )
        self._file.readinto(part.data)
        return part

    def close(self) -> None:
        with self._lock:
            self._file.close()


class Runs:
    """Runs lie along `axis`, and there is a series of them for each step along the axes before it."""

    def __init__(
        self,
        array: da.Array,
        axes: str,
        axis: int,
        scratch: tuple[Path | None, Callable[[np.ndarray], np.ndarray]],
        itemsize: int,
    ) -> None:
        self._blocks, self._axes, self._axis = Blocks(array), axes, axis
        self._new_scratch, self._get = partial(_Scratch, *scratch), scheduler_of(array)
        step = int(array.chunksize[axis])
        step_bytes = step * math.prod(array.shape[axis + 1 :]) * itemsize
        self._longest = max(1, min(_LONGEST_RUN // step, _SCRATCH_BYTES // step_bytes))
        self._length = max(1, min(RUN_FRAMES // step, self._longest, 2 * held_bytes() // step_bytes))
        self._stopped = False

    def planes(self, ndim: int) -> Generator[np.ndarray, None, None]:
        """Every array over the last `ndim` axes, in C order."""
        runs, context = self._computed(), copy_context()
        with closing(runs), ThreadPoolExecutor(1, "framefuse-runs") as ahead:
            coming = ahead.submit(context.run, lambda: next(runs, None))
            try:
                while run := coming.result():
                    coming = ahead.submit(context.run, lambda: next(runs, None))
                    with closing(run[0]):
                        yield from self._joined(*run, ndim)
            finally:
                self._stopped = True
                if coming.exception() is None and (unused := coming.result()):
                    unused[0].close()

    def _computed(self) -> Generator[tuple[_Scratch, Index, range], None, None]:
        array, axis = self._blocks.array, self._axis
        count, series = array.numblocks[axis], math.prod(array.shape[:axis])
        for before, outer in enumerate(np.ndindex(*array.shape[:axis])):
            numbers, cut = self._located(outer)
            start = 0
            while start < count:
                steps = range(start, self._end(numbers, start))
                span = (before + start / count) / series, (before + steps.stop / count) / series
                yield self._compute(self._indices(numbers, steps), cut, len(steps), span), outer, steps
                start = steps.stop

    def _compute(
        self, indices: Sequence[Index], cut: Index, length: int, span: tuple[float, float]
    ) -> _Scratch:
        scratch, tasks, name = self._new_scratch(), self._blocks.needed(indices), f"keep-{uuid.uuid4().hex}"
        keys = [(name, *index) for index in indices]
        for key, index in zip(keys, indices, strict=True):
            tasks[key] = Task(key, partial(scratch.put, index, cut), TaskRef(self._blocks.key(index)))
        order = InOrder(keys, span, self._check)
        try:
            order.run(self._get, tasks)
        except BaseException:
            scratch.close()
            raise
        self._length = max(self._length, min(length * held_bytes() // max(order.most_held, 1), self._longest))
        return scratch

    def _check(self) -> None:
        if self._stopped:
            raise CancelledError

    def _end(self, numbers: Index, start: int) -> int:
        """Just before the frame that needs the most new tasks, since the frames before it need few."""
        stop, count = start + self._length, self._blocks.array.numblocks[self._axis]
        if stop >= count:
            return count
        first, new = stop - min(_MAX_EARLY_END, self._length // 2), {}
        seen: set[Any] = set()
        for step in range(first - 1, stop + 1):
            pending, before = [self._blocks.key(self._indices(numbers, [step])[0])], len(seen)
            while pending:
                if (key := pending.pop()) not in seen:
                    seen.add(key)
                    pending.extend(get_dependencies(self._blocks.tasks, key))
            new[step] = len(seen) - before
        return max(range(stop, first - 1, -1), key=new.__getitem__)

    def _indices(self, numbers: Index, steps: Sequence[int]) -> list[Index]:
        others = map(range, self._blocks.array.numblocks[self._axis + 1 :])
        order = sorted(range(len(self._axes)), key=lambda n: "pzyxtvc".index(self._axes[n]))
        indices = ((*numbers, *rest) for rest in product(steps, *others))
        return sorted(indices, key=lambda index: [index[n] for n in order])

    def _located(self, place: Index) -> tuple[Index, Index]:
        """The block that holds a place along the first axes, and where in the block it lies."""
        edges = self._blocks.edges
        numbers = tuple(bisect_right(edges[axis], at) - 1 for axis, at in enumerate(place))
        return numbers, tuple(at - edges[axis][numbers[axis]] for axis, at in enumerate(place))

    def _joined(self, scratch: _Scratch, outer: Index, steps: range, ndim: int) -> Iterator[np.ndarray]:
        array, axis, edges = self._blocks.array, self._axis, self._blocks.edges[self._axis]
        along = range(edges[steps.start], edges[steps.stop])
        for inner in product(along, *map(range, array.shape[axis + 1 : -ndim])):
            numbers, within = self._located((*outer, *inner))
            plane = np.empty(array.shape[-ndim:], scratch.dtype)
            for tile in np.ndindex(*array.numblocks[-ndim:]):
                index = (*numbers, *tile)
                plane[self._blocks.region(index)[-ndim:]] = scratch.take(index, within[axis:])
            yield plane
