"""The budget of memory that a user states in dask's setting `framefuse.memory`, and how a job shares it out."""

import math
from contextlib import AbstractContextManager, nullcontext

import dask
from dask.system import CPU_COUNT
from dask.utils import parse_bytes

KEY = "framefuse.memory"
LIBRARIES = 400 * 10**6  # Python with its libraries and kernels, before any pixel
SMALLEST = 600 * 10**6
_BYTES_A_PIXEL = 1000  # of a tile's result, while the default method solves it with its halo
_WORTHWHILE_SIDE = 512  # Smaller tiles are mostly halo, so threads are given up first.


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
    """`side`, or less if the budget cannot hold such a tile for each thread."""
    room = spare()
    return side if room is None else min(side, math.isqrt(room // 2 // _threads(room) // _BYTES_A_PIXEL))


def fewer_threads() -> AbstractContextManager[object]:
    """While entered, dask uses no more threads than the budget has room for."""
    room = spare()
    return nullcontext() if room is None else dask.config.set(num_workers=_threads(room))


def _threads(room: int) -> int:
    usual = int(dask.config.get("num_workers", None) or CPU_COUNT)
    return max(1, min(usual, room // 2 // (_BYTES_A_PIXEL * _WORTHWHILE_SIDE**2)))
