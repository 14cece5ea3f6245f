"""The place of an output: refusing a bad one before any long work, and making a finished one last."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..format_table import ZARR, format_to_read, format_to_write
from ..input.inputs import opened
from ..paths import ZARR_MARKERS, PathLike, as_path, find_files, is_numbered, numbered_files

Sources = Iterable[PathLike | Iterable[PathLike]] | PathLike


def check_destination(
    path: PathLike,
    *,
    overwrite: bool,
    sources: Sources = (),
    resume: bool = False,
) -> None:
    """Raise if `write` could not, or must not, write to `path`.

    `sources` are the inputs, each named as for `read`. They are never replaced, even with `overwrite`.
    """
    place = as_path(path)
    is_zarr = format_to_read(place) is ZARR
    if place.is_dir() and not (is_zarr and any((place / name).is_file() for name in ZARR_MARKERS)):
        raise IsADirectoryError(
            f"{place} is a folder; name a file, or frames as in {place / 'frame_%04d.png'}"
        )
    format_to_write(place)
    if resume and not is_zarr:
        raise ValueError(f"only OME-Zarr can be resumed, not {place.name}; end the name in .ome.zarr")
    if is_zarr and is_numbered(place):
        raise ValueError(f"one OME-Zarr store holds all frames; take the frame number out of {place.name!r}")
    if is_zarr and (unfinished(place) / "job.json").exists() and not (resume or overwrite):
        raise FileExistsError(
            f"{unfinished(place)} holds an unfinished job; pass resume=True (--resume) to go on with it, "
            "or overwrite=True (--overwrite) to start again"
        )
    _check_folder(place)
    existing = numbered_files(place) if is_numbered(place) else [place] if place.exists() else []
    _check_replaceable(existing, overwrite, sources)


def check_plain_file(place: Path, *, overwrite: bool, sources: Sources = ()) -> None:
    """The same checks for a file that is not written by `write`, whatever its suffix."""
    if place.is_dir():
        raise IsADirectoryError(f"{place} is a folder; name a file")
    _check_folder(place)
    _check_replaceable([place] if place.exists() else [], overwrite, sources)


def unfinished(store: Path) -> Path:
    """The folder in which a Zarr job works."""
    return store.with_name(f"{store.name}.partial")


def check_room(folder: Path, nbytes: int) -> None:
    if nbytes > (free := shutil.disk_usage(folder).free):
        raise OSError(
            f"the output needs {nbytes / 1e9:,.1f} GB but the disk has {free / 1e9:,.1f} GB free; "
            "make room, or write elsewhere"
        )


@contextmanager
def naming_a_full_disk(place: Path) -> Iterator[None]:
    """The system's own message names a temporary file, or none."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        reason = os.strerror(error.errno).lower()
        raise OSError(
            error.errno, f"could not write {place}: {reason}; make room, or write elsewhere"
        ) from error


def _check_folder(place: Path) -> None:
    if not place.parent.is_dir():
        raise FileNotFoundError(f"the folder {place.parent} does not exist; create it first")
    if not os.access(place.parent, os.W_OK | os.X_OK):
        raise PermissionError(f"the folder {place.parent} is not writable; choose another")


def _check_replaceable(existing: list[Path], overwrite: bool, sources: Sources) -> None:
    if not existing:
        return
    inputs: set[object] = set()
    for source in [*([sources] if isinstance(sources, str | os.PathLike) else sources), *opened()]:
        with suppress(FileNotFoundError):  # a missing input cannot be overwritten
            inputs |= file_ids(find_files(source))
    for file in existing:
        if file_id(file) in inputs:
            raise ValueError(f"the output {file} is also the input; choose another name")
    if not overwrite:
        raise FileExistsError(
            f"{existing[0]} already exists; choose another name, or pass overwrite=True (--overwrite)"
        )


def file_id(file: Path) -> object:
    """Device and inode, which are the same through links and in any letter case. The path, for a missing file."""
    try:
        info = file.stat()
    except OSError:
        return file.resolve()
    return info.st_dev, info.st_ino


def file_ids(files: Iterable[Path]) -> set[object]:
    """The IDs of the files and of all the folders that hold them."""
    return set(map(file_id, {each for file in files for each in (file, *file.resolve().parents)}))


def flush_to_disk(file: Path) -> None:
    """Before a rename or a journal entry, or a power cut could leave a name without its contents."""
    with file.open("rb+") as handle:
        os.fsync(handle.fileno())
