"""The budget of memory that a user states in dask's setting `framefuse.memory`, and how a job shares it out."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import dask
from dask.system import CPU_COUNT
from dask.utils import parse_bytes

KEY = "framefuse.memory"
LIBRARIES = 400 * 10**6  # Python with its libraries and kernels, before any pixel
SMALLEST = 600 * 10**6
_BYTES_A_PIXEL = 500  # of a tile's result, while the default method solves it


def parse(stated: object) -> int:
    """Bytes, from a number of them or from text such as "2GB"."""
    try:
        size = parse_bytes(str(stated))
    except (ValueError, OverflowError):
        raise ValueError(f"the memory budget {stated!r} is not a size such as 2GB or 800MB") from None
    if size < SMALLEST:
        raise ValueError(
            f"no job fits in a memory budget of {stated}, since the libraries alone take about "
            f"{LIBRARIES // 10**6}MB; give at least {SMALLEST // 10**6}MB"
        )
    return size


def spare() -> int | None:
    """What the budget leaves for pixels, if there is one. Half is for tiles, and half for reading and writing."""
    stated = dask.config.get(KEY, None)
    return None if stated is None else parse(stated) - LIBRARIES


def fitting_side(side: int) -> int:
    """`side`, or less if the budget cannot hold even one such tile."""
    room = spare()
    return side if room is None else min(side, math.isqrt(room // 2 // _BYTES_A_PIXEL))


@contextmanager
def fewer_threads(side: int) -> Iterator[None]:
    """While entered, dask uses no more threads than the budget has room for tiles of this `side`."""
    room, usual = spare(), dask.config.get("num_workers", None) or CPU_COUNT
    if room is None:
        yield
        return
    with dask.config.set(num_workers=max(1, min(usual, room // 2 // (_BYTES_A_PIXEL * side**2)))):
        yield
