"""What an unfinished Zarr job is, and how far it has come."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from dask.task_spec import DataNode

from ...stack.labelled import Borrowed
from ..sidecar import write_sidecar

VERSION = 1


class Journal:
    def __init__(self, path: Path, job: str) -> None:
        self.path, self.job = path, job

    def load(self) -> int | None:
        """How many steps are done, or None if this is not the same job."""
        try:
            found = json.loads(self.path.read_bytes())
            return int(found["done"]) if (found["version"], found["job"]) == (VERSION, self.job) else None
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def save(self, done: int) -> None:
        write_sidecar(self.path, json.dumps({"version": VERSION, "job": self.job, "done": done}).encode())


def fingerprint(description: str, files: Iterable[Path], tasks: Mapping[Any, Any]) -> str:
    """Of a job's description and inputs. Task names would not do: they differ from run to run."""
    places, marks = set(files), set()
    for task in tasks.values():
        value = task.value if isinstance(task, DataNode) else task
        value = value.array if isinstance(value, Borrowed) else value
        if isinstance(value, zarr.Array) and (root := getattr(value.store, "root", None)):
            places.add(Path(root).absolute() / value.path)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            digest = hashlib.sha256()
            for piece in np.nditer(value, ["external_loop", "buffered", "zerosize_ok"], order="C"):
                digest.update(np.asarray(piece).tobytes())
            marks.add(digest.hexdigest())
    marks.update(map(_stamp, places))
    return hashlib.sha256(json.dumps([description, sorted(marks)]).encode()).hexdigest()


def _stamp(place: Path) -> str:
    digest = hashlib.sha256()
    for file in sorted(filter(Path.is_file, place.rglob("*"))) if place.is_dir() else [place]:
        info = file.stat()
        digest.update(os.fsencode(f"{file.resolve()}:{info.st_size}:{info.st_mtime_ns}"))
    return digest.hexdigest()
