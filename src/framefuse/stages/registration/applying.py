"""`Registration.apply`: a lazy stack of frames moved onto the reference."""

import math
import numbers
from functools import partial
from typing import Any

import numpy as np

from ...imaging.warps.coverage import common_box, common_rectangle
from ...imaging.warps.interpolation import REACH
from ...imaging.warps.moving_blocks import Motion, Mover
from ...imaging.warps.moving_mosaics import MosaicMover
from ...stack import checks
from ...stack.coordinates import Regrid
from ...stack.labelled import Stack
from ...stack.types import StackLike
from .moving import for_each_frame, moved
from .origins import remember_origin
from .transforms import Transforms, check_fits, frame_index, frame_warp


def apply_registration(
    registration: Transforms, stack: Stack, interpolation: str, border: str, fill: float | None
) -> StackLike:
    checks.one_of("interpolation", interpolation, tuple(REACH))
    checks.one_of("border", border, ("fill", "crop", "edge"))
    check_fits(registration, stack)
    dtype = stack.data.dtype if interpolation == "nearest" else np.dtype(np.float32)
    filler = _fill_value(fill, stack.nodata, dtype)
    shape = tuple(stack.size(axis) for axis in "zyx")
    kind = MosaicMover if stack.mosaic else Mover
    mover = kind(shape, interpolation, None if border == "edge" else filler, stack.nodata)
    whole = tuple(range(size) for size in shape)
    kept = (whole[0], *_common_part(registration))[-3:] if border == "crop" else whole
    if stack.mosaic:  # A crop that starts on an even pixel keeps the pattern.
        kept = (kept[0], *(side[side.start % 2 :] or side for side in kept[1:]))
    motions = for_each_frame([stack.size(axis) for axis in "pvt"], partial(_motion, registration))
    data = moved(stack.data, motions, mover, kept, dtype, name="register")
    remember_origin(data, stack, registration, mover, kept)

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


def _motion(registration: Transforms, position: int, view: int, time: int) -> Motion:
    if len(registration.shape) == 3:
        return registration.matrices[frame_index(registration, position, view, time)]
    return frame_warp(registration, position, view, time)


def _common_part(registration: Transforms) -> tuple[range, ...]:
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
