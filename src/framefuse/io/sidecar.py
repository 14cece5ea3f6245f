"""Small files that go with a stack, such as tables and plots: written whole or not at all."""

import os
import uuid
from collections.abc import Sequence

from .paths import PathLike, as_path


def check_sidecar(path: PathLike, suffixes: Sequence[str], *, overwrite: bool) -> None:
    """Raise if `write_sidecar` could not, or must not, write to `path`."""
    place = as_path(path)
    if place.is_dir():
        raise IsADirectoryError(f"{place} is a folder; name a file")
    if place.suffix.lower() not in suffixes:
        raise ValueError(f"cannot save this as {place}; end the name in {' or '.join(suffixes)}")
    if not place.parent.is_dir():
        raise FileNotFoundError(f"the folder {place.parent} does not exist; create it first")
    if not os.access(place.parent, os.W_OK | os.X_OK):
        raise PermissionError(f"the folder {place.parent} is not writable; choose another")
    if place.exists() and not overwrite:
        raise FileExistsError(
            f"{place} already exists; choose another name, or pass overwrite=True (--overwrite)"
        )


def write_sidecar(path: PathLike, content: bytes) -> None:
    """An older file stays as it was until the new one is complete."""
    place = as_path(path)
    staged = place.with_name(f"{place.name[:48]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with staged.open("xb") as handle:
            handle.write(content)
            handle.flush()
            os.fsync(handle.fileno())
        staged.replace(place)
    finally:
        staged.unlink(missing_ok=True)
