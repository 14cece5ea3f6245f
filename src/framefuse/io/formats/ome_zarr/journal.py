"""What an unfinished Zarr job is, and how far it has come."""

import json
from collections.abc import Sequence
from pathlib import Path

from ...output.sidecar import write_sidecar
from .fingerprint import fingerprint, first_fingerprint
from .job import StoreJob

VERSION = 2


class Journal:
    def __init__(self, path: Path, job: StoreJob, files: Sequence[Path]) -> None:
        self.path, self._job = path, job
        self._facts = job.description, files, job.blocks.tasks
        self._fingerprint = fingerprint(*self._facts)

    def load(self) -> int | None:
        """How many steps are done, or None if this is not the same job, or its work is damaged."""
        try:
            found = json.loads(self.path.read_bytes())
            version, done, job = found["version"], int(found["done"]), found["job"]
        except (OSError, ValueError, LookupError, TypeError):
            return None
        is_old = version == 1 and job == first_fingerprint(*self._facts)
        if not (is_old or (version, job) == (VERSION, self._fingerprint)):
            return None
        # An old journal says too little of its job, so all of its work is checked.
        return done if not done or self._job.agrees(done, every_block=is_old) else None

    def save(self, done: int) -> None:
        entry = {"version": VERSION, "job": self._fingerprint, "done": done}
        write_sidecar(self.path, json.dumps(entry).encode())
