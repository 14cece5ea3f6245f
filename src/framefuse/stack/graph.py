"""Dask graphs over frames: one task for each frame and tile, whatever chunks the input has."""

import bisect
import itertools
import uuid
from collections import ChainMap
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.local import get_sync
from dask.optimization import cull
from dask.task_spec import Alias, DataNode, Task, TaskRef
from dask.task_spec import List as TaskList

from .labelled import Stack
from .levels import Levels
from .tiles import Tile
from .types import Array

# Frames times tiles. The graph is held in memory, at some kilobytes for each.
MAX_BLOCKS = 2_000_000


@dataclass(frozen=True)
class Site:
    """One tile of one plane. Sites are processed independently."""

    position: int
    depth: int
    tile: Tile

    @property
    def key(self) -> tuple[int, ...]:
        return self.position, self.depth, *self.tile.index


def sites(stack: Stack, tiles: Sequence[Tile]) -> Iterator[Site]:
    for position, depth, tile in itertools.product(range(stack.size("p")), range(stack.size("z")), tiles):
        yield Site(position, depth, tile)


class Graph:
    """Tasks that are added once by name and index, so that neighbouring frames share them."""

    def __init__(self, name: str) -> None:
        self.name, self._token = name, uuid.uuid4().hex
        self._tasks: dict[Any, Any] = {}
        self._sources: dict[str, tuple[da.Array, list[list[int]]]] = {}
        self._upstream: dict[Any, Any] = {}
        self._merged: set[str] = set()

    def key(self, name: str, index: Sequence[Hashable]) -> Any:
        return (f"{name}-{self._token}", *index)

    def task(self, name: str, index: Sequence[Hashable], function: Callable[..., Any], *args: Any) -> TaskRef:
        """``function(*args)``. References to other tasks, also within lists, become their results."""
        key = self.key(name, index)
        if key not in self._tasks:
            self._tasks[key] = Task(key, function, *map(_argument, args))
        return TaskRef(key)

    def region(
        self, name: str, index: Sequence[Hashable], array: da.Array, where: Sequence[int | slice]
    ) -> TaskRef:
        """``array[where]`` as NumPy. An index into an axis of length 1 is broadcast."""
        key = self.key(name, index)
        if key in self._tasks:
            return TaskRef(key)
        if array.name not in self._sources:
            edges = [[0, *itertools.accumulate(sizes)] for sizes in array.chunks]
            self._sources[array.name] = array, edges
        parts = [_overlaps(edges, at) for edges, at in zip(self._sources[array.name][1], where, strict=True)]
        blocks = [
            TaskRef((array.name, *(number for number, _ in pick))) for pick in itertools.product(*parts)
        ]
        return self.task(
            name, index, _assemble, blocks, tuple(tuple(cut for _, cut in part) for part in parts)
        )

    def total(self, name: str, index: Sequence[Hashable], parts: Sequence[TaskRef]) -> TaskRef:
        """The sum of the parts, in a tree, so that few are held at a time."""
        level = 0
        while len(parts) > 1:
            level += 1
            groups = [list(parts[n : n + 2]) for n in range(0, len(parts), 2)]
            parts = [self.task(name, (*index, level, n), sum, group) for n, group in enumerate(groups)]
        return parts[0]

    def array(self, blocks: Mapping[Any, TaskRef], chunks: Sequence[Sequence[int]], dtype: Any) -> da.Array:
        name = f"{self.name}-{uuid.uuid4().hex}"
        tasks = dict(self._tasks)
        for index, block in blocks.items():
            tasks[name, *index] = Alias((name, *index), block.key)
        sources: list[Any] = [array for array, _ in self._sources.values()]
        layers = HighLevelGraph.from_collections(name, tasks, sources)
        return da.Array(layers, name, tuple(map(tuple, chunks)), meta=np.empty((0,) * len(chunks), dtype))

    def deferred(self, results: Sequence[TaskRef]) -> "Deferred":
        for array, _ in self._sources.values():
            if array.name not in self._merged:
                self._merged.add(array.name)
                self._upstream.update(array.__dask_graph__())
        keys = [result.key for result in results]
        return Deferred(cull(ChainMap(self._tasks, self._upstream), keys)[0], keys)

    def compute(self, results: Sequence[TaskRef]) -> list[Any]:
        """Run some tasks now."""
        blocks = {(n,): self.task("result", (uuid.uuid4().hex,), boxed, ref) for n, ref in enumerate(results)}
        boxes = self.array(blocks, [(1,) * len(blocks)], object)
        return list(dask.compute(boxes)[0])


@dataclass(frozen=True, eq=False)
class Deferred:
    """Tasks that another task runs for itself.

    A scheduler reads ahead while a slow task runs, and keeps each frame until its last use. Work that
    goes through a whole series reads its frames this way instead, so its memory stays flat.
    """

    tasks: dict[Any, Any]
    keys: list[Any]

    def load(self) -> list[Any]:
        return list(get_sync(self.tasks, self.keys, callbacks=()))


class Frames:
    """A stack's frames as tasks: (c, y, x) floats, NaN where missing, in working units if `levels` are given."""

    def __init__(self, graph: Graph, stack: Stack, levels: Levels | None = None, name: str = "frame") -> None:
        self.graph, self.stack, self.levels, self.name = graph, stack, levels, name
        self.count = stack.size("t")
        self._nodata = stack.nodata
        self._made: dict[tuple[int, ...], TaskRef] = {}

    def at(self, site: Site, view: int, time: int) -> TaskRef:
        index = (*site.key, view, time)
        if index not in self._made:
            where = (site.position, site.depth, view, time, slice(None), *site.tile.read)
            stored, mask = self.graph.region(f"read-{self.name}", index, self.stack.data, where), None
            if self.stack.valid is not None:
                mask = self.graph.region(f"mask-{self.name}", index, self.stack.valid, where)
            self._made[index] = self.graph.task(
                self.name, index, with_nan, stored, mask, self._nodata, self.levels
            )
        return self._made[index]

    def gather(
        self,
        tiles: Sequence[Tile],
        produce: Callable[[Site, int, int], TaskRef],
        *,
        count: int | None = None,
        scale: int = 1,
        channels: int | None = None,
        convert: bool = True,
    ) -> da.Array:
        """The lazy result whose frames are ``produce(site, view, time)``, each (c, y, x) with its halo.

        `convert` takes the values back from working units.
        """
        stack, blocks = self.stack, {}
        count = self.count if count is None else count
        total = len(tiles) * max(count, self.count) * stack.size("p") * stack.size("z") * stack.size("v")
        check_block_count(total)
        levels = self.levels if convert else None
        name = f"finish-{uuid.uuid4().hex[:8]}"
        for site, view, time in itertools.product(sites(stack, tiles), range(stack.size("v")), range(count)):
            index = (site.position, site.depth, view, time, 0, *site.tile.index)
            blocks[index] = self.graph.task(
                name, index, _finish, produce(site, view, time), site.tile, scale, levels
            )
        rows = [(tile.rows.last - tile.rows.first) * scale for tile in tiles if tile.index[1] == 0]
        cols = [(tile.cols.last - tile.cols.first) * scale for tile in tiles if tile.index[0] == 0]
        leading = [(1,) * size for size in (stack.size("p"), stack.size("z"), stack.size("v"), count)]
        return self.graph.array(blocks, [*leading, (channels or stack.size("c"),), rows, cols], np.float32)


def check_block_count(total: int) -> None:
    if total > MAX_BLOCKS:
        raise ValueError(
            f"this job has {total:,} tiles over all its frames, past the limit of {MAX_BLOCKS:,}; "
            "process a range of frames or a region at a time"
        )


def _argument(value: Any) -> Any:
    if isinstance(value, list):
        return TaskList([_argument(item) for item in value])
    return DataNode(None, value) if isinstance(value, tuple | dict) else value


def boxed(value: Any) -> Array:
    """An array whose one element is `value`, so that a dask array can carry it."""
    box = np.empty(1, object)
    box[0] = value
    return box


def _overlaps(edges: Sequence[int], at: int | slice) -> list[tuple[int, int | slice]]:
    """The chunks along one axis that `at` touches, each with the part of it that is wanted."""
    if not isinstance(at, slice):
        at = at if edges[-1] > 1 else 0
        number = bisect.bisect_right(edges, at) - 1
        return [(number, at - edges[number])]
    start, stop, _ = at.indices(edges[-1])
    numbers = range(bisect.bisect_right(edges, start) - 1, bisect.bisect_left(edges, stop))
    return [(n, slice(max(start - edges[n], 0), min(stop, edges[n + 1]) - edges[n])) for n in numbers]


def _assemble(blocks: Sequence[Array], cuts: Sequence[Sequence[int | slice]]) -> Array:
    pieces = [np.asarray(block[cut]) for block, cut in zip(blocks, itertools.product(*cuts), strict=True)]
    counts = [len(part) for part in cuts if isinstance(part[0], slice)]
    for axis, count in reversed(list(enumerate(counts))):
        if count > 1:
            pieces = [np.concatenate(pieces[n : n + count], axis) for n in range(0, len(pieces), count)]
    return pieces[0]


def with_nan(stored: Array, mask: Array | None, nodata: float | None, levels: Levels | None) -> Array:
    frame = stored.astype(np.result_type(stored.dtype, np.float32), order="C")
    missing = ~np.isfinite(frame)
    if nodata is not None:
        missing |= frame == frame.dtype.type(nodata)
    if mask is not None:
        missing |= ~(mask > 0)
    frame[missing] = np.nan
    return frame if levels is None else levels.to_working(frame)


def _finish(result: Array, tile: Tile, scale: int, levels: Levels | None) -> Array:
    result = tile.trim(result, scale)
    return (np.ascontiguousarray(result) if levels is None else levels.from_working(result))[
        None, None, None, None
    ]
