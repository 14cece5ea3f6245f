"""Which part of one lazy array another is, if it was made by indexing and transposing alone."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
from dask.local import get_sync
from dask.task_spec import Alias, DataNode

from .types import Array


def only_selects(layer: str) -> bool:
    return layer.startswith(("getitem-", "transpose-"))


def aliases(name: str, array: da.Array) -> dict[Any, Any]:
    """Tasks that give the blocks of `array` another name."""
    return {(name, *at): Alias((name, *at), (array.name, *at)) for at in np.ndindex(*array.numblocks)}


def selection(
    array: da.Array, steps: Sequence[Mapping[Any, Any]], name: str, chunks: Sequence[Sequence[int]]
) -> list[Array] | None:
    """For each axis, the indices that `array` takes from the array called `name`, which has these `chunks`.

    `steps` are the layers of tasks between the two. No pixel is read: they run on stand-ins that know only
    their indices, and on which any other operation raises. None in that case, or if axes were swapped.
    """
    starts = [np.cumsum([0, *sizes]) for sizes in chunks]
    tasks: dict[Any, Any] = {}
    for block in np.ndindex(*map(len, chunks)):
        indices = tuple(np.arange(cuts[n], cuts[n + 1]) for cuts, n in zip(starts, block, strict=True))
        tasks[name, *block] = DataNode((name, *block), _Indices(indices, tuple(range(len(chunks)))))
    for step in steps:
        tasks.update(step)
    corner = (0,) * array.ndim
    edges: Any = [
        [(array.name, *corner[:axis], n, *corner[axis + 1 :]) for n in range(count)]
        for axis, count in enumerate(array.numblocks)
    ]
    try:
        blocks = get_sync(tasks, edges, callbacks=())
        found = [np.concatenate([block.along[axis] for block in edge]) for axis, edge in enumerate(blocks)]
        in_place = all(
            source == axis or array.shape[axis] == 1 for axis, source in enumerate(blocks[0][0].axes)
        )
    except Exception:  # Whatever dask tried that a stand-in cannot do.
        return None
    return found if in_place and tuple(map(len, found)) == array.shape else None


@dataclass(frozen=True, eq=False)
class _Indices:
    """Stands in for a block."""

    along: tuple[Array, ...]  # Its indices along each axis of the source.
    axes: tuple[int | None, ...]  # The source's axis behind each of its own; None for one that was added.

    @property
    def ndim(self) -> int:
        return len(self.axes)

    def __getitem__(self, key: Any) -> "_Indices":
        along, remaining = list(self.along), list(self.axes)
        axes: list[int | None] = []
        for item in key if isinstance(key, tuple) else (key,):
            axis = None if item is None else remaining.pop(0)
            if axis is not None:
                along[axis] = np.atleast_1d(along[axis][item])
            if not isinstance(item, int | np.integer):
                axes.append(axis)
        return _Indices(tuple(along), (*axes, *remaining))

    def transpose(self, order: Sequence[int]) -> "_Indices":
        return replace(self, axes=tuple(self.axes[n] for n in order))

    def __array_function__(self, function: Callable[..., Any], types: Any, args: Any, options: Any) -> Any:
        if function is np.transpose:
            return self.transpose(*args[1:], *options.values())
        axis = options.get("axis", args[-1])
        if function is np.take:
            return self[(*(slice(None),) * axis, args[1])]
        if function is np.concatenate and (source := self.axes[axis]) is not None:
            along = list(self.along)
            along[source] = np.concatenate([part.along[source] for part in args[0]])
            return replace(self, along=tuple(along))
        return NotImplemented
