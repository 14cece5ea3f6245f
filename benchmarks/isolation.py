"""Jobs in processes of their own, so that each one's peak memory can be told."""

import multiprocessing
import re
import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_megabytes(status: str | None = None) -> float:
    """Of this process, or of the one whose /proc status is given."""
    own = Path("/proc/self/status")
    if status is None and not own.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # macOS, in bytes.
    # On Linux, getrusage would count the parent's peak too.
    found = re.search(r"VmHWM:\s*(\d+)", own.read_text() if status is None else status)
    return int(found[1]) * 1024 / 1e6 if found else float("nan")
