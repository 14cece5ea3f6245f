"""Writing OME-Zarr block by block, from wherever the blocks are computed, so that a job can be resumed."""

import shutil
import uuid
from pathlib import Path

import locket

from ...output.conversion import Conversion
from ...output.destination import check_destination, check_room, unfinished
from ...output.outgoing import Outgoing
from .job import ZARR_FORMATS, StoreJob
from .journal import Journal


def write_store(
    place: Path, stack: Outgoing, conversion: Conversion, *, version: str, overwrite: bool, resume: bool
) -> None:
    if version not in ZARR_FORMATS:
        raise ValueError(f"ome_version must be '0.4' or '0.5', not {version!r}")
    staging = unfinished(place)
    if not staging.exists():
        check_room(place.parent, stack.layout.nbytes)  # before a huge graph is laid out
    job = StoreJob(staging / "store", stack.arranged("pvtczyx"), conversion, version)
    journal = Journal(staging / "job.json", job)
    staging.mkdir(exist_ok=True)
    lock = locket.lock_file(staging / "lock", timeout=0)
    try:
        lock.acquire()
    except locket.LockError:
        raise FileExistsError(
            f"another job is writing {place}; wait for it, or choose another name"
        ) from None
    try:
        done = journal.load() if resume and journal.path.exists() else 0
        if not done:
            journal.path.unlink(missing_ok=True)
            shutil.rmtree(job.root, ignore_errors=True)
        check_room(staging, job.nbytes - job.stored_bytes(done))
        if not done:
            job.create()
        job.run(done, journal.save)
        check_destination(place, overwrite=overwrite, resume=True)  # the name may have been taken meanwhile
        job.label()
        _publish(job.root, place)
        journal.path.unlink()
    finally:
        lock.release()
        if not journal.path.exists():
            shutil.rmtree(staging, ignore_errors=True)


def _publish(store: Path, place: Path) -> None:
    old = store.with_name(f"old-{uuid.uuid4().hex}")
    try:
        if place.exists():
            place.replace(old)
        store.replace(place)
    except BaseException:
        if old.exists() and not place.exists():
            old.replace(place)
        raise
