"""The files behind arrays that other libraries opened."""

from pathlib import Path
from typing import Any

import numpy as np

from ...stack.arrays import Borrowed


def foreign_files(stack: Any) -> list[Path]:
    """The files of any memory maps, Zarr arrays and lazy xarray readers that the stack reads."""
    data = getattr(stack, "data", None) if hasattr(stack, "dims") else stack
    nodes = dict(graph).values() if (graph := getattr(data, "dask", None)) is not None else [data]
    places = [stored_at(getattr(node, "value", node)) for node in nodes]
    source = getattr(stack, "encoding", {}).get("source") if graph is not None else None
    return [Path(place) for place in {*places, source} if isinstance(place, str | Path)]


def stored_at(array: Any) -> Path | None:
    """The file of a memory map, or the folder of a Zarr array or group. None for any other object."""
    array = array.array if isinstance(array, Borrowed) else array
    if isinstance(array, np.memmap):
        return Path(array.filename) if array.filename else None
    store = getattr(array, "store", None) if type(array).__module__.startswith("zarr.") else None
    if root := getattr(store, "root", None):
        return Path(root).absolute() / array.path
    return None
