"""What an unfinished Zarr job is, and how far it has come."""

import json
from pathlib import Path

from ...output.sidecar import write_sidecar
from .fingerprint import fingerprint
from .job import StoreJob

VERSION = 3


class Journal:
    def __init__(self, path: Path, job: StoreJob) -> None:
        self.path, self._job = path, job
        self._fingerprint = fingerprint(job.description, job.blocks)

    def load(self) -> int:
        """How many steps need not be done again. Work that this job would not have made is refused."""
        try:
            found = json.loads(self.path.read_bytes())
            version, done, job = found["version"], found["done"], found["job"]
        except (OSError, ValueError, LookupError, TypeError):
            version = done = job = None
        if version not in range(1, VERSION + 1) or not isinstance(done, int) or done < 0:
            raise self._refusal("its journal cannot be read by this version of framefuse")
        is_same_job = job is not None and (version, job) == (VERSION, self._fingerprint)
        if not is_same_job:  # Coarser levels are quicker to make again than to check.
            done = min(done, self._job.blocks.array.npartitions)
        if done and (difference := self._job.difference(done, is_same_job=is_same_job)):
            raise self._refusal(difference)
        return done

    def save(self, done: int) -> None:
        entry = {"version": VERSION, "job": self._fingerprint, "done": done}
        write_sidecar(self.path, json.dumps(entry).encode())

    def _refusal(self, cause: str) -> ValueError:
        return ValueError(
            f"{self.path.parent} is damaged, or is from a different job: {cause}. It is left as it was. "
            "Finish it with the input, options, memory budget and release of framefuse that began it, "
            "choose another name, or pass overwrite=True (--overwrite) alone to discard it and start again"
        )
