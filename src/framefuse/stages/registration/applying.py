"""`Registration.apply`: a lazy stack of frames moved onto the reference."""

import itertools
import math
import numbers
from typing import Any

import numpy as np

from ...imaging.coverage import common_box, common_rectangle
from ...imaging.mover import Box, Motion, Mover
from ...imaging.reslice import REACH
from ...stack import checks
from ...stack.coordinates import Regrid
from ...stack.graph import Graph
from ...stack.labelled import Stack
from ...stack.tiles import cut
from ...stack.types import Array, StackLike
from .result import Registration, check_fits, frame_index, frame_warp

_SLAB_VOXELS = 2**22


def apply_registration(
    registration: Registration, stack: Stack, interpolation: str, border: str, fill: float | None
) -> StackLike:
    checks.one_of("interpolation", interpolation, tuple(REACH))
    checks.one_of("border", border, ("fill", "crop", "edge"))
    check_fits(registration, stack)
    dtype = stack.data.dtype if interpolation == "nearest" else np.dtype(np.float32)
    filler = _fill_value(fill, stack.nodata, dtype)
    shape = tuple(stack.size(axis) for axis in "zyx")
    mover = Mover(shape, interpolation, None if border == "edge" else filler, stack.nodata)
    whole = tuple(range(size) for size in shape)
    kept = (whole[0], *_common_part(registration))[-3:] if border == "crop" else whole
    is_volume = len(registration.shape) == 3
    pieces = _pieces(kept, is_volume=is_volume)
    reads_part = is_volume or len(pieces[1]) * len(pieces[2]) > 1

    graph, blocks = Graph("register"), {}
    for position, view, time in np.ndindex(*(stack.size(axis) for axis in "pvt")):
        motion = _motion(registration, position, view, time)
        for parts in itertools.product(*map(enumerate, pieces)):
            (slab, row, col), target = zip(*parts, strict=True)
            index = (position, slab, view, time, 0, row, col)
            source = mover.needs(motion, target) if reads_part else (target[0], *whole[1:])
            z, y, x = (slice(side.start, side.stop) for side in source)
            stored = graph.region("read", index, stack.data, (position, z, view, time, slice(None), y, x))
            blocks[index] = graph.task("move", index, _block, mover, stored, source, motion, target)
    slabs, rows, cols = ([len(piece) for piece in side] for side in pieces)
    positions, views, times = ([1] * stack.size(axis) for axis in "pvt")
    data = graph.array(blocks, [positions, slabs, views, times, [stack.size("c")], rows, cols], dtype)

    options = {
        "model": registration.model,
        "reference": registration.reference,
        "interpolation": interpolation,
        "border": border,
        **({} if fill is None else {"fill": filler.item()}),
    }
    regrid = {
        axis: Regrid(new.start) for axis, new, old in zip("zyx", kept, whole, strict=True) if new != old
    }
    return stack.result(data, "register", options, regrid=regrid)


def _block(mover: Mover, stored: Array, source: Box, motion: Motion, target: Box) -> Array:
    return mover(stored, source, motion, target)[None, :, None, None]


def _motion(registration: Registration, position: int, view: int, time: int) -> Motion:
    if len(registration.shape) == 3:
        return registration.matrices[frame_index(registration, position, view, time)]
    return frame_warp(registration, position, view, time)


def _pieces(kept: Box, *, is_volume: bool) -> list[list[range]]:
    """The output's chunks along z, y and x."""
    planes, rows, cols = kept
    tiles = cut((len(rows), len(cols)), halo=0)
    depth = max(_SLAB_VOXELS // math.prod(tiles[0].shape), 1) if is_volume else 1
    return [
        [planes[start : start + depth] for start in range(0, len(planes), depth)],
        [rows[tile.read[0]] for tile in tiles if tile.index[1] == 0],
        [cols[tile.read[1]] for tile in tiles if tile.index[0] == 0],
    ]


def _common_part(registration: Registration) -> tuple[range, ...]:
    good = ~registration.failed
    if not good.any():
        raise ValueError("every frame failed to register, so there is nothing to crop to; use border='fill'")
    if len(registration.shape) == 3:
        box = common_box(registration.matrices[good], registration.shape)
    else:
        places = (dict(zip(registration.leading + "t", index, strict=True)) for index in np.argwhere(good))
        warps = (frame_warp(registration, at.get("p", 0), at.get("v", 0), at["t"]) for at in places)
        box = common_rectangle(warps, registration.shape)
    if not all(box):
        raise ValueError(
            "the frames move so far that no pixel is in all of them; use border='fill' or 'edge'"
        )
    return box


def _fill_value(fill: Any, nodata: float | None, dtype: np.dtype) -> np.generic:
    if fill is None:
        default = math.nan if dtype.kind == "f" else 0
        return dtype.type(nodata if nodata is not None and _holds(dtype, nodata) else default)
    if not isinstance(fill, numbers.Real | np.bool_):
        raise TypeError(f"fill is {fill!r}; give a number")
    if not _holds(dtype, fill.item() if isinstance(fill, np.generic) else fill):
        raise ValueError(f"fill is {fill}, which a result of {dtype} cannot hold; give a value of that type")
    return dtype.type(fill)


def _holds(dtype: np.dtype, value: Any) -> bool:
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return not math.isfinite(value) or bool(np.isfinite(dtype.type(value)))
    least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return least <= value <= most and value % 1 == 0
