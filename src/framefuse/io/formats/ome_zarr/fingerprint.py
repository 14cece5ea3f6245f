"""A job's fingerprint, which identifies it on resuming. Only a job that reads files and runs known code has one."""

import dataclasses
import hashlib
import os
from collections.abc import Iterable, Mapping
from functools import partial
from operator import attrgetter
from pathlib import Path
from types import MethodType
from typing import Any

import numpy as np
from dask._task_spec import convert_legacy_graph
from dask.core import toposort
from dask.task_spec import Alias, DataNode, Task, TaskRef

from ....stack.graph import Deferred
from ...input.foreign import stored_at
from ...input.source import Source, files_behind
from ...output.blocks import Blocks

_PLAIN = (type(None), int, float, str, bytes, slice, range, np.generic, np.dtype, np.ufunc, attrgetter)
_KNOWN_CODE = ("framefuse", "dask", "numpy", "builtins", "_operator")


class _CannotFingerprint(Exception):
    """Something in the job may have changed without a sign."""


def fingerprint(description: str, blocks: Blocks) -> str | None:
    """A digest of the files and the tasks' arguments, or None if they do not settle the result.

    The history is not enough: it holds neither a loaded registration, nor arithmetic between two stages.
    """
    keys = [blocks.key(index) for index in np.ndindex(*blocks.array.numblocks)]
    # A folder's own time does not change with the files in it.
    folders = [_stamps(place) for place in sorted(set(filter(os.path.isdir, files_behind(blocks.array))))]
    try:
        return _Digests().of([description, folders, Deferred(blocks.tasks, keys)])
    except (_CannotFingerprint, RecursionError):
        return None


class _Digests:
    def __init__(self) -> None:
        self._tasks: dict[Any, str] = {}  # in place of their keys, which differ from run to run
        self._seen: dict[int, tuple[object, str]] = {}  # holding the object keeps its id from being reused

    def of(self, value: Any) -> str:
        if isinstance(value, _PLAIN):
            return repr(value)
        if isinstance(value, TaskRef | Alias):
            if (key := value.target if isinstance(value, Alias) else value.key) not in self._tasks:
                raise _CannotFingerprint
            return self._tasks[key]
        if isinstance(value, Deferred):
            tasks = convert_legacy_graph(value.tasks)
            for key in toposort(tasks):
                self._tasks[key] = self.of(tasks[key])
            return self.of([TaskRef(key) for key in value.keys])
        if id(value) not in self._seen:
            text = " ".join([type(value).__qualname__, *map(self.of, _parts(value))])
            self._seen[id(value)] = value, hashlib.sha256(text.encode()).hexdigest()
        return self._seen[id(value)][1]


def _parts(value: Any) -> Iterable[Any]:
    match value:
        case list() | tuple():
            return value
        case Mapping():
            return value.items()
        case Task():
            return value.func, value.args, value.kwargs
        case DataNode():
            return [value.value]
        case partial():
            return value.func, value.args, value.keywords
        case MethodType():
            return value.__func__, value.__self__
        case Source():  # named after its files' sizes and times
            return [value.name]
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return value.shape, value.dtype, hashlib.sha256(value.tobytes()).digest()
    if type(value).__module__.startswith("zarr.") and (place := stored_at(value)):
        return _stamps(place)
    if (getattr(value, "__module__", None) or "").partition(".")[0] in _KNOWN_CODE:
        if hasattr(value, "__qualname__"):
            cells = [cell.cell_contents for cell in getattr(value, "__closure__", None) or ()]
            return value.__module__, value.__qualname__, cells
        if dataclasses.is_dataclass(value):
            return [getattr(value, field.name) for field in dataclasses.fields(value)]
    raise _CannotFingerprint


def _stamps(folder: Path) -> list[tuple[str, int, int]]:
    files = sorted(filter(Path.is_file, folder.rglob("*")))
    return [(str(file), (info := file.stat()).st_size, info.st_mtime_ns) for file in files]
