"""A look at a file that may be an earlier result, which does not make it an input of the job."""

import warnings
from pathlib import Path
from typing import NamedTuple

from .input.inputs import one_job
from .reading import read


class FileSummary(NamedTuple):
    frames: int = 0
    stages: int = 0  # The length of its history.
    frame_kind: object = None  # The size and type of its frames.


def peek(path: Path) -> FileSummary:
    """A file that cannot be read gives the default summary."""
    try:
        with one_job(), warnings.catch_warnings(action="ignore"):
            stack = read(path)
    except (OSError, ValueError):
        return FileSummary()
    history, sizes = stack.attrs.get("history"), stack.sizes
    stages = len(history) if isinstance(history, list) else 0
    return FileSummary(sizes.get("t", 1), stages, (sizes["y"], sizes["x"], stack.dtype))
