"""Small files that go with a stack, such as tables and plots: written whole or not at all."""

import os
import uuid
from collections.abc import Sequence

from ..paths import PathLike, as_path
from .destination import check_plain_file, naming_a_full_disk


def check_sidecar(path: PathLike, suffixes: Sequence[str], *, overwrite: bool) -> None:
    """Raise if `write_sidecar` could not, or must not, write to `path`."""
    place = as_path(path)
    if place.suffix.lower() not in suffixes and not place.is_dir():
        raise ValueError(f"cannot save this as {place}; end the name in {' or '.join(suffixes)}")
    check_plain_file(place, overwrite=overwrite)


def write_sidecar(path: PathLike, content: bytes) -> None:
    """An older file stays as it was until the new one is complete."""
    place = as_path(path)
    staged = place.with_name(f"{place.name[:48]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with naming_a_full_disk(place), staged.open("xb") as handle:
            handle.write(content)
            handle.flush()
            os.fsync(handle.fileno())
        staged.replace(place)
    finally:
        staged.unlink(missing_ok=True)
