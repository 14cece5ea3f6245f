"""A digest of all that a job's result depends on: its files, and every task with its arguments."""

import dataclasses
import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from dask.task_spec import Alias, DataNode, Task, TaskRef

from ....stack.labelled import Borrowed
from ...input.foreign import stored_at
from ...input.source import Source

_TOKEN = re.compile(r"-[0-9a-f]{8,}")  # in the names of tasks; it differs from run to run
_PLAIN = (type(None), bool, int, float, complex, bytes, slice, range, type, np.generic, np.dtype, np.ufunc)


def fingerprint(description: str, files: Iterable[Path], tasks: Mapping[Any, Any]) -> str:
    marks = sorted(map(_stamp, set(files)))
    return _hexdigest(json.dumps([description, marks, _Digests().of(tasks)]))


def first_fingerprint(description: str, files: Iterable[Path], tasks: Mapping[Any, Any]) -> str:
    """As in journals of version 1, which left out the tasks' arguments."""
    places, marks = set(files), set()
    for task in tasks.values():
        value = task.value if isinstance(task, DataNode) else task
        value = value.array if isinstance(value, Borrowed) else value
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            marks.add(_values(value))
        elif (place := stored_at(value)) is not None:
            places.add(place)
    return _hexdigest(json.dumps([description, sorted(marks | set(map(_stamp, places)))]))


class _Digests:
    """Tasks share their settings and arrays, so each object is gone through once."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[object, str]] = {}  # holding the object keeps its id from being reused

    def of(self, value: Any) -> str:
        if isinstance(value, str):
            return repr(_TOKEN.sub("", value))
        if isinstance(value, _PLAIN):
            return repr(value)
        if id(value) not in self._known:
            self._known[id(value)] = value, "itself"
            text = " ".join([type(value).__qualname__, *self._parts(value)])
            self._known[id(value)] = value, _hexdigest(text)
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Iterator[str]:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield f"{value.shape} {value.dtype} {_values(value)} {_values(np.ma.getmask(value))}"
        elif isinstance(value, Mapping):
            yield from sorted(self.of(name) + self.of(item) for name, item in value.items())
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self.of, value))
        elif (place := stored_at(value)) is not None and not isinstance(value, Borrowed):
            yield _stamp(place)
        else:
            yield from map(self.of, _members(value))


def _members(value: Any) -> Iterable[Any]:
    match value:
        case list() | tuple():
            return value
        case np.ndarray():
            return value.flat
        case Task():
            return value.func, value.args, value.kwargs
        case DataNode():
            return [value.value]
        case Alias():
            return [value.target]
        case TaskRef():
            return [value.key]
        case Source():  # its files are stamped
            return value.shape, value.dtype, value.part
        case Path():
            return [str(value)]
        case partial():
            return value.func, value.args, value.keywords
        case MethodType():
            return value.__func__, value.__self__
        case FunctionType():
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return value.__qualname__, value.__code__, value.__defaults__, cells
        case CodeType():
            return value.co_code, value.co_consts, value.co_names
    if dataclasses.is_dataclass(value):  # its fields only, and not what it has cached
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, ModuleType) or (callable(value) and hasattr(value, "__name__")):
        return [value.__name__]
    # The insides of other libraries' objects hold handles and caches, which differ from run to run.
    return [vars(value)] if type(value).__module__.startswith("framefuse.") else []


def _values(array: np.ndarray | np.generic) -> str:
    digest = hashlib.sha256()
    for piece in np.nditer(array, ["external_loop", "buffered", "zerosize_ok"], order="C"):
        digest.update(np.asarray(piece).tobytes())
    return digest.hexdigest()


def _stamp(place: Path) -> str:
    digest = hashlib.sha256()
    for file in sorted(filter(Path.is_file, place.rglob("*"))) if place.is_dir() else [place]:
        info = file.stat()
        digest.update(os.fsencode(f"{file.resolve()}:{info.st_size}:{info.st_mtime_ns}"))
    return digest.hexdigest()


def _hexdigest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
