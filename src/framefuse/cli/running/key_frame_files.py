"""The key frames that `degrade --keep-stills` writes."""

from collections.abc import Mapping
from typing import Any

import framefuse as ff

from ..arguments.files import read_sources, say_written
from ..arguments.region import chosen_region


def still_files(every: int, prefix: str, shared: Mapping[str, Any]) -> dict[str, Any]:
    """Each lazy key frame by its path. Raises if one could not be written, before anything is."""
    from ...io import check_destination
    from ...io.paths import as_path, is_numbered

    stack = read_sources(shared["sources"], shared["axes"])
    if shared["frames"] is not None:
        stack = shared["frames"].within(stack).of(stack)
    if (crop := chosen_region(shared["crop"], stack)) is not None:
        stack = crop.of(stack)
    stills = ff.keep_stills(stack, shared["scale"], every=every)
    files = {f"{prefix}{time}.tif": still for time, still in stills.items()}
    for path in files:
        if is_numbered(as_path(path)):
            raise ValueError(f"the prefix {prefix!r} is a pattern; give plain text, which the number follows")
        check_destination(path, overwrite=shared["overwrite"], sources=shared["sources"])
        if as_path(path).resolve() == as_path(shared["destination"]).resolve():
            raise ValueError(f"{path} is both OUT and a key frame; choose another prefix")
    return files


def write_stills(files: Mapping[str, Any], shared: Mapping[str, Any]) -> None:
    for path, still in files.items():
        ff.write(path, still, overwrite=shared["overwrite"])
        if not shared["quiet"]:
            say_written(path)
