"""Checks of the arguments that many stages share."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

LARGEST_SCALE = 8


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    allowed = f"{least} or more" if most is None else f"from {least} to {most}"
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and value == int(value)):
        raise (ValueError if is_number else TypeError)(f"{name} is {value!r}; give a whole number, {allowed}")
    if value < least or (most is not None and value > most):
        raise ValueError(f"{name} is {value}; give a whole number, {allowed}")
    return int(value)


def number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    allowed = f"{least:g} or more" if most == math.inf else f"from {least:g} to {most:g}"
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and least <= value <= most):
        raise (ValueError if is_number else TypeError)(
            f"{name} is {value!r}; give a finite number, {allowed}"
        )
    return float(value)


def one_of(name: str, value: Any, choices: Sequence[Any]) -> Any:
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise ValueError(f"{name} is {value!r}; choose one of {', '.join(map(repr, choices))}")
    return value


def index(name: str, value: Any, length: int) -> int:
    """An index into `length` items. Negative ones count from the end."""
    return whole_number(name, value, -length, length - 1) % length


def box(
    name: str, value: Any, shape: tuple[int, int], least: int, most: int | None = None
) -> tuple[slice, slice]:
    """Slices along y and x, cut to frames of `shape`. `least` and `most` limit the pixels along each side."""
    is_pair = isinstance(value, tuple | list) and len(value) == 2
    if not is_pair or not all(isinstance(side, slice) and side.step in (None, 1) for side in value):
        raise ValueError(f"{name} is {value!r}; give slices along y and x, such as np.s_[40:80, 100:180]")
    rows, cols = (range(size)[side] for side, size in zip(value, shape, strict=True))
    if not all(least <= len(side) <= (most or math.inf) for side in (rows, cols)):
        allowed = f"at least {least}" if most is None else f"{least} to {most}"
        raise ValueError(
            f"{name} holds {len(rows)} x {len(cols)} pixels of frames of {shape}; give a box that lies within "
            f"them, with {allowed} pixels a side"
        )
    return slice(rows.start, rows.stop), slice(cols.start, cols.stop)


def scale_and_offset(scale: Any, offset: Any) -> tuple[int, float]:
    scale = whole_number("scale", scale, 1, LARGEST_SCALE)
    return scale, (scale - 1) / 2 if offset is None else number("offset", offset, 0, scale - 1)


def holds_a_coarse_pixel(shape: tuple[int, int], scale: int) -> None:
    if min(shape) < scale:
        raise ValueError(f"frames of {shape} pixels hold no whole low-resolution pixel; lower the scale")


def each_channel(name: str, value: Any, channels: int, own_dimensions: int = 0) -> list[Any]:
    """One value for all channels, or one for each, as a list. A PSF has two dimensions of its own."""
    listed = isinstance(value, list | tuple) or np.ndim(value) > 0
    if not listed or (
        own_dimensions and len(value) and all(np.ndim(item) == own_dimensions - 1 for item in value)
    ):
        return [value] * channels
    if len(value) != channels:
        raise ValueError(
            f"{name} has {len(value)} entries but the stack has {channels} channels; give one, or one for each"
        )
    return list(value)
