"""`Registration.apply`: a lazy stack of frames moved onto the reference."""

import math
import numbers
from typing import Any

import numpy as np

from ...imaging.warps.coverage import common_box, common_rectangle
from ...imaging.warps.interpolation import REACH
from ...imaging.warps.moving_blocks import Motion, Mover
from ...imaging.warps.moving_mosaics import MosaicMover
from ...stack import checks
from ...stack.coordinates import Regrid
from ...stack.labelled import Stack
from ...stack.types import Array, StackLike
from .channel_fit import fitted_to
from .moving import for_each_frame, moved
from .provenance import remember_origin
from .transforms import Transforms, check_fits, frame_index, warp_at


def apply_registration(
    registration: Transforms, stack: Stack, interpolation: str, border: str, fill: float | None
) -> StackLike:
    checks.one_of("interpolation", interpolation, tuple(REACH))
    checks.one_of("border", border, ("fill", "crop", "edge"))
    options: dict[str, Any] = {"model": registration.model, "reference": registration.reference}
    if registration.across == "c":
        registration, options["across"] = fitted_to(registration, stack), "c"
    else:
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
    data = moved(stack.data, motions_of(registration, stack), mover, kept, dtype, name="register")
    remember_origin(data, stack, registration, mover, kept)

    options |= {
        "interpolation": interpolation,
        "border": border,
        **({} if fill is None else {"fill": filler.item()}),
    }
    regrid = {
        axis: Regrid(new.start) for axis, new, old in zip("zyx", kept, whole, strict=True) if new != old
    }
    return stack.result(data, "register", options, regrid=regrid, holes_are_nan=bool(np.isnan(filler)))


def motions_of(registration: Transforms, stack: Stack) -> Array:
    """(p, v, t), or for a channel alignment (p, v, t, c)."""

    def motion(*at: int) -> Motion:
        index = at[3:] or frame_index(registration, *at)
        return registration.matrices[index] if len(registration.shape) == 3 else warp_at(registration, index)

    return for_each_frame(
        [stack.size(axis) for axis in ("pvt" if registration.across == "t" else "pvtc")], motion
    )


def _common_part(registration: Transforms) -> tuple[range, ...]:
    good = ~registration.failed | (registration.across == "c")
    if not good.any():
        raise ValueError("every frame failed to register, so there is nothing to crop to; use border='fill'")
    if len(registration.shape) == 3:
        box = common_box(registration.matrices[good], registration.shape)
    else:
        warps = (warp_at(registration, tuple(index)) for index in np.argwhere(good))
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
