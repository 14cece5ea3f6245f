"""Refusing a bad output name before any long work."""

import os
from collections.abc import Iterable

from .formats import format_to_write
from .paths import PathLike, as_path, find_files, is_numbered, numbered_files


def check_destination(
    path: PathLike, *, overwrite: bool, sources: Iterable[PathLike | Iterable[PathLike]] | PathLike = ()
) -> None:
    """Raise if `write` could not, or must not, write to `path`.

    `sources` are the inputs, each named as for `read`. They are never replaced, even with `overwrite`.
    """
    place = as_path(path)
    if place.is_dir():
        raise IsADirectoryError(
            f"{place} is a folder; name a file, or frames as in {place / 'frame_%04d.png'}"
        )
    format_to_write(place)
    if not place.parent.is_dir():
        raise FileNotFoundError(f"the folder {place.parent} does not exist; create it first")
    if not os.access(place.parent, os.W_OK | os.X_OK):
        raise PermissionError(f"the folder {place.parent} is not writable; choose another")
    existing = numbered_files(place) if is_numbered(place) else [place] if place.exists() else []
    if not existing:
        return
    inputs = _identities([sources] if isinstance(sources, str | os.PathLike) else sources)
    for file in existing:
        if _identities([file]) & inputs:
            raise ValueError(f"the output {file} is also the input; choose another name")
    if not overwrite:
        raise FileExistsError(
            f"{existing[0]} already exists; choose another name, or pass overwrite=True (--overwrite)"
        )


def _identities(sources: Iterable[PathLike | Iterable[PathLike]]) -> set[tuple[int, int]]:
    """Device and inode, which see through links and letter case."""
    found = set()
    for source in sources:
        try:
            found |= {((info := file.stat()).st_dev, info.st_ino) for file in find_files(source)}
        except FileNotFoundError:
            continue  # nothing there to harm
    return found
