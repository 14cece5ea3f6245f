"""Which axis of an array is which."""

from collections.abc import Hashable, Sequence
from typing import Any

import xarray as xr

AXES = "pvtzcyx"

_NAMES = {
    "p": ("position", "pos", "scene", "series"),
    "v": ("view", "camera"),
    "t": ("time", "frame", "frames", "date"),
    "z": ("depth", "plane", "slice"),
    "c": ("channel", "channels", "band", "bands", "colour", "color", "rgb", "s"),
    "y": ("row", "rows", "lat", "latitude"),
    "x": ("col", "cols", "column", "columns", "lon", "longitude"),
}
_LETTERS = {name: letter for letter, names in _NAMES.items() for name in (letter, *names)}


def axes_of(array: Any, axes: str | None = None) -> str:
    """One letter of `AXES` for each dimension: from `axes`, else the array's labels, else its shape."""
    shape = tuple(array.shape)
    if axes is None and isinstance(array, xr.DataArray):
        axes = letters_for(array.dims)
        if axes is None and not all(str(dim).startswith("dim_") for dim in array.dims):
            raise ValueError(
                f"cannot tell what the dimensions {array.dims} are; rename them, or pass axes= "
                f"with one of the letters {AXES!r} for each, such as axes='tyx'"
            )
    return _guess_axes(shape) if axes is None else check_axes(axes, shape)


def letters_for(names: Sequence[Hashable]) -> str | None:
    """The letters for dimension names such as `T`, `time` and `band`, or None if one is unknown."""
    letters = "".join(map(letter_for, names))
    return None if "?" in letters else letters


def letter_for(name: Hashable) -> str:
    return _LETTERS.get(str(name).lower(), "?")


def _guess_axes(shape: tuple[int, ...]) -> str:
    if len(shape) == 2:
        return "yx"
    if len(shape) in (3, 4) and shape[-1] in (3, 4):
        return "yxc" if len(shape) == 3 else "tyxc"
    if len(shape) == 3:
        return "tyx"
    raise ValueError(
        f"cannot tell the axes of an array of shape {shape}; pass axes= with one of the letters "
        f"{AXES!r} for each dimension, such as axes='tcyx'"
    )


def check_axes(axes: str, shape: tuple[int, ...]) -> str:
    if not isinstance(axes, str):
        raise TypeError(f"axes must be a string such as 'tcyx', not {axes!r}")
    axes = axes.lower()
    if set(axes) - set(AXES) or len(set(axes)) < len(axes) or not {"y", "x"} <= set(axes):
        raise ValueError(f"axes={axes!r} must hold y and x, and only letters of {AXES!r}, each once")
    if len(axes) != len(shape):
        raise ValueError(
            f"axes={axes!r} names {len(axes)} dimensions but the shape is {shape}; give one letter for each"
        )
    return axes
