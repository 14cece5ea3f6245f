"""Cubes as xarray stores them, in NetCDF or Zarr: which variables to read, and what they say of themselves."""

import math
import warnings
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...stack.datasets import images_in, joined, main_images
from ...stack.maps import DEGREES
from ..input.source import TILE_SIDE
from ..labels.labelling import labels_of
from ..labels.layout import MAX_LENGTH, Coordinate, Layout
from ..labels.record import with_record
from .cf import letters_of, valid_limits

RECORD = "framefuse"
UNNAMED = "data"
_UNITS = {"metre": "m", "meter": "m", "metres": "m", "meters": "m", "seconds": "s"}
_UNITS |= dict.fromkeys(DEGREES, "degree")
# They describe the file, or its stored values, and not what is read from it.
_STORAGE_ATTRS = (
    RECORD,
    "Conventions",
    "coordinates",
    "valid_range",
    "valid_min",
    "valid_max",
    "actual_range",
)


@dataclass(frozen=True, eq=False)
class Cube:
    variables: list[xr.DataArray]  # Several are the channels of the layout.
    dims: tuple[Hashable, ...]  # Those of the variables, in the layout's order.
    layout: Layout
    limits: list[tuple[float, float] | None]  # Of each variable's valid values.

    def valid(self, channel: int, values: Any) -> Any:
        """A variable's values, in NumPy or dask, in the layout's dtype and with NaN for those out of range."""
        values = values.astype(self.layout.dtype)
        if (limits := self.limits[channel]) is None:
            return values
        return np.where((values < limits[0]) | (values > limits[1]), values.dtype.type(np.nan), values)


def decoded(open_dataset: Callable[..., xr.Dataset]) -> xr.Dataset:
    """Lazily, as xarray decodes it. Times of a calendar that NumPy lacks stay numbers."""
    options = {"chunks": None, "cache": False, "decode_coords": "all", "decode_timedelta": False}
    with warnings.catch_warnings(action="ignore"):  # of bounds and other variables that a subset left behind
        with suppress(ValueError, OverflowError):
            dataset = open_dataset(**options)
            if not any(isinstance(index, xr.CFTimeIndex) for index in dataset.indexes.values()):
                return dataset
            dataset.close()
        return open_dataset(decode_times=False, **options)


def cube_in(path: Path, dataset: xr.Dataset, image: int | str | None) -> Cube:
    """The variable that `image` names or numbers, several with commas between them, or else the main ones."""
    names = _chosen_variables(path, dataset, image)
    dataset = dataset.drop_vars([name for name in images_in(dataset) if name not in names])
    dataset = dataset[[*names, *(name for name in dataset.data_vars if name not in names)]]
    first = dataset[names[0]]
    letters, is_inferred = letters_of(first, has_channels=len(names) > 1)
    _check_size(path, first, letters, len(names))
    if len(names) > 1:
        # In the layout the variables come right before y and x, and those come last.
        dataset = dataset.transpose(*_y_and_x_last(first.dims, letters), ...)
        letters = "".join(letters[first.dims.index(dim)] for dim in dataset[names[0]].dims)
    stack, axes, variables = joined(dataset, letters)
    assert axes is not None
    if len(names) == 1 and variables.dim is not None:
        is_named = names[0] not in (UNNAMED, "__xarray_dataarray_variable__")
        stack, axes = stack.squeeze(variables.dim, drop=True), axes.replace("c", "")
        lone = {"c": Coordinate(np.array(str(names[0])))} if is_named else {}
    else:
        lone = {}
    coords, attrs = labels_of(stack.rename(None), axes)
    coords = lone | {
        axis: Coordinate(
            values.astype(str) if values.dtype.kind in "OST" else values, _UNITS.get(units or "", units)
        )
        for axis, (values, units) in coords.items()
    }
    dims = _y_and_x_last(stack.dims, axes)
    stored_axes = "".join(axes[stack.dims.index(dim)] for dim in dims)
    limits = [valid_limits(dataset[name]) for name in names]
    layout = Layout(
        stored_axes,
        tuple(stack.sizes[dim] for dim in dims),
        (np.result_type(stack.dtype, np.float32) if any(limits) else stack.dtype).newbyteorder("="),
        coords,
        order=None if "?" in axes else stored_axes if is_inferred else axes,
    )
    recorded = with_record(replace(layout, coords={}, order=None), dataset.attrs.get(RECORD))
    attrs = recorded.attrs | {
        name: _plain(value) for name, value in attrs.items() if name not in _STORAGE_ATTRS
    }
    stored = np.dtype(first.encoding.get("dtype", layout.dtype))
    if first.encoding.get("scale_factor", 1) != 1 or first.encoding.get("add_offset", 0) != 0:
        attrs.pop("source_dtype", None)
    elif stored.kind in "iu" and layout.dtype.kind == "f":
        attrs["source_dtype"] = stored.name
    if sorted(recorded.order or "") == sorted(layout.axes):
        layout = replace(layout, order=recorded.order)
    own = tuple(dim for dim in dims if dim != variables.dim)
    parts = [
        dataset[name].squeeze([dim for dim in first.dims if dim not in own], drop=True) for name in names
    ]
    return Cube(parts, own, replace(layout, attrs=attrs), limits)


def _chosen_variables(path: Path, dataset: xr.Dataset, image: int | str | None) -> list[Hashable]:
    images = images_in(dataset)
    if not images:
        raise ValueError(f"{path} holds no image: none of its variables has two dimensions")
    if image is None:
        names = main_images(dataset)
        if others := [name for name in images if name not in names]:
            warnings.warn(
                f"{path.name}: the variables {others} are left out, as they have other dimensions than "
                f"{names}; pass image={others[0]!r} to read one",
                stacklevel=2,
            )
        return names
    if isinstance(image, int) and 0 <= image < len(images):
        return [images[image]]
    names = [image] if image in images else list(dict.fromkeys(map(str.strip, str(image).split(","))))
    if not set(names) <= set(images):
        raise ValueError(f"{path} has no image {image!r}; its variables are {', '.join(map(str, images))}")
    if len({frozenset(dataset[name].dims) for name in names}) > 1:
        raise ValueError(f"the variables {image!r} of {path} differ in their dimensions; read them apart")
    return names


def _check_size(path: Path, variable: xr.DataArray, letters: str, count: int) -> None:
    """Before dask lists the chunks, which would take all memory."""
    sizes = dict(zip(letters, variable.shape, strict=True))
    planes = count * math.prod(
        size for axis, size in zip(letters, variable.shape, strict=True) if axis not in "yx"
    )
    if planes * math.prod(math.ceil(sizes[axis] / TILE_SIDE) for axis in "yx") > MAX_LENGTH:
        raise ValueError(
            f"{path} declares {planes:,} planes of {sizes['y']:,} by {sizes['x']:,}, past the limit of "
            f"{MAX_LENGTH:,} planes or tiles; its header is damaged, or it must be cut into shorter series"
        )


def _y_and_x_last(dims: tuple[Hashable, ...], letters: str) -> tuple[Hashable, ...]:
    return tuple(sorted(dims, key=lambda dim: "yx".find(letters[dims.index(dim)])))


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
