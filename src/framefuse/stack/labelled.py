"""A user's array, brought to one fixed layout, and results brought back to the user's."""

import copy
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from .._version import __version__
from . import checks
from .axes import axes_of
from .coordinates import Regrid, regridded
from .dates import check_same_dates
from .types import Array, StackLike

# Positions and depths come first: each pair of them is a "plane" that is processed alone.
LAYOUT = "pzvtcyx"
_CHUNK_SIDE = 2048
# Attributes that describe the old grid or the old stored values, and would mislead on a result.
_OUTDATED = ("transform", "res", "resolution")
_OF_VALUES = ("rgb", "nodata", "_FillValue", "units", "scale_factor", "add_offset")


@dataclass(frozen=True, eq=False)
class Corrected:
    """What correcting a stack for its sensor did to its values."""

    stored_dtype: np.dtype[Any]
    ceilings: list[float]
    record: dict[str, Any]  # For the history of its results.


@dataclass(frozen=True, eq=False)
class Stack:
    """`data` has all the axes of `LAYOUT`; `axes` are the ones the user's array has, in its order."""

    data: da.Array
    axes: str
    labels: xr.DataArray | None = None
    valid: da.Array | None = None
    corrected: Corrected | None = None

    @classmethod
    def of(cls, array: StackLike, axes: str | None = None, valid: StackLike | None = None) -> "Stack":
        array = array_like(array, "stack")
        if 0 in array.shape:
            raise ValueError(
                f"the stack is empty (its shape is {tuple(array.shape)}); give at least one frame"
            )
        axes = axes_of(array, axes)
        labels = array if isinstance(array, xr.DataArray) else None
        stack = cls(_laid_out(array, axes), axes, labels)
        return stack if valid is None else replace(stack, valid=stack._mask(valid))

    def size(self, axis: str) -> int:
        return int(self.data.shape[LAYOUT.index(axis)])

    @property
    def frame_shape(self) -> tuple[int, int]:
        return self.size("y"), self.size("x")

    @property
    def attrs(self) -> Mapping[Hashable, Any]:
        return {} if self.labels is None else self.labels.attrs

    @property
    def stored_dtype(self) -> np.dtype[Any]:
        """The type that the camera's values were rounded to, even if `data` has since been corrected."""
        return np.dtype(self.data.dtype) if self.corrected is None else self.corrected.stored_dtype

    @property
    def ceilings(self) -> list[float] | None:
        """Of corrected data: for each channel, the lowest value that a saturated pixel now has."""
        return None if self.corrected is None else self.corrected.ceilings

    @property
    def nodata(self) -> float | None:
        if self.corrected is not None:
            return None  # Missing pixels are NaN by now, and a good one may have come to equal nodata.
        for name in ("nodata", "_FillValue"):
            if self.attrs.get(name) is not None:
                return float(self.attrs[name])
        return None

    def usable(self) -> da.Array:
        """True where a pixel is finite, not nodata, and above 0 in the mask."""
        usable: da.Array = da.isfinite(self.data)
        if self.nodata is not None:
            usable &= self.data != self.nodata
        return usable if self.valid is None else usable & (self.valid > 0)

    def dim(self, axis: str) -> Hashable:
        """What the user's array calls an axis."""
        if self.labels is None or axis not in self.axes:
            return axis
        return self.labels.dims[self.axes.index(axis)]

    def channel_index(self, channel: int | str | None) -> int | None:
        if not isinstance(channel, str):
            return None if channel is None else checks.index("channel", channel, self.size("c"))
        named = self.labels is not None and self.dim("c") in self.labels.coords
        names = [str(name) for name in self.labels[self.dim("c")].values] if named else []  # type: ignore[index]
        if channel not in names:
            raise ValueError(f"no channel is named {channel!r}; give an index or one of the names {names}")
        return names.index(channel)

    def result(
        self,
        data: da.Array,
        stage: str,
        options: Mapping[str, Any],
        *,
        axes: str | None = None,
        regrid: Mapping[str, Regrid] | None = None,
    ) -> StackLike:
        """`data`, which is in `LAYOUT`, as the kind of array the user gave, with its metadata moved along."""
        axes = self.axes if axes is None else axes
        kept = [axis for axis in LAYOUT if axis in axes]
        data = data[tuple(slice(None) if axis in axes else 0 for axis in LAYOUT)]
        data = data.transpose([kept.index(axis) for axis in axes])
        if self.labels is None:
            return data
        dims = [self.dim(axis) for axis in axes]
        coords = self._coordinates(dict(zip(dims, data.shape, strict=True)), regrid or {})
        attrs = {key: copy.deepcopy(value) for key, value in self.attrs.items() if key not in _OUTDATED}
        attrs.setdefault("source_dtype", self.stored_dtype.name)
        if self.corrected is not None:
            options = {**options, "sensor": copy.deepcopy(self.corrected.record)}
        attrs["history"] = [*self.history, {"stage": stage, "version": __version__, "options": dict(options)}]
        if "t" in (regrid or {}) and attrs.get("frame_rate"):
            attrs["frame_rate"] /= (regrid or {})["t"].step
        result = xr.DataArray(data, coords, dims, attrs=attrs)
        result.name = self.labels.name
        return result

    def as_map(self) -> "Stack":
        """Without the labels that describe its values, for a result that measures something else."""
        if self.labels is None:
            return self
        labels = self.labels.copy(deep=False)
        labels.attrs = {key: value for key, value in labels.attrs.items() if key not in _OF_VALUES}
        labels.attrs["source_dtype"] = "float32"
        return replace(self, labels=labels)

    @property
    def history(self) -> list[Any]:
        history = copy.deepcopy(self.attrs.get("history", []))
        # netCDF files keep their history as one text.
        return list(history) if isinstance(history, list | tuple) else [history]

    def _coordinates(
        self, sizes: Mapping[Hashable, int], regrid: Mapping[str, Regrid]
    ) -> dict[Hashable, Any]:
        assert self.labels is not None
        coords: dict[Hashable, Any] = {
            name: coord for name, coord in self.labels.coords.items() if set(coord.dims) <= set(sizes)
        }
        for axis, grid in regrid.items():
            dim = self.dim(axis)
            if dim not in coords and axis in "yx":
                coords[dim] = xr.DataArray(np.arange(self.size(axis)), dims=[dim])
            for name in [name for name, coord in coords.items() if dim in coord.dims]:
                moved = regridded(coords.pop(name), dim, grid, sizes[dim])
                if moved is not None:
                    coords[name] = xr.DataArray(moved)
        return {name: coord.variable for name, coord in coords.items()}

    def _mask(self, valid: StackLike) -> da.Array:
        valid = array_like(valid, "valid")
        shape = tuple(valid.shape)
        choices = [self.axes] + [
            "".join(a for a in self.axes if a in kept) for kept in ("pvtzyx", "tyx", "yx")
        ]
        if (
            isinstance(valid, xr.DataArray)
            and self.labels is not None
            and set(valid.dims) <= set(self.labels.dims)
        ):
            choices.insert(0, "".join(self.axes[self.labels.dims.index(dim)] for dim in valid.dims))
        for axes in choices:
            fits = len(axes) == len(shape) and all(
                size == self.size(axis) or (size == 1 and axis not in "yx")
                for axis, size in zip(axes, shape, strict=True)
            )
            if fits and {"y", "x"} <= set(axes):
                if isinstance(valid, xr.DataArray) and self.labels is not None and "t" in axes:
                    check_same_dates(
                        self.labels[self.dim("t")].values, valid[valid.dims[axes.index("t")]].values
                    )
                return _laid_out(valid, axes)
        whole = tuple(self.size(axis) for axis in self.axes)
        raise ValueError(
            f"valid has shape {shape} but the stack has {whole}; give a mask of the stack's shape, "
            f"or one of {self.frame_shape} for all frames"
        )


def array_like(array: StackLike, name: str) -> StackLike:
    if isinstance(array, str | bytes) or hasattr(array, "__fspath__"):
        raise TypeError(f"{name} must be an array, not a path; open the file with framefuse.read first")
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(np.result_type(array.dtype, np.float32)), np.nan)
    if not hasattr(array, "shape") or not hasattr(array, "dtype"):
        array = np.asarray(array)
    if np.dtype(array.dtype).kind not in "biuf":
        raise TypeError(f"{name} holds {array.dtype}; give an array of real numbers")
    if not np.isfinite(array.shape).all():
        raise ValueError(f"the shape of {name} is unknown; call compute_chunk_sizes() on it first")
    return array


def _laid_out(array: StackLike, axes: str) -> da.Array:
    if isinstance(array, xr.DataArray) and array.chunks is not None:
        array = array.data
    if not isinstance(array, da.Array):
        chunks = [{"c": -1, "y": _CHUNK_SIDE, "x": _CHUNK_SIDE}.get(axis, 1) for axis in axes]
        meta = np.empty((0,) * len(axes), array.dtype)
        array = da.from_array(Borrowed(array), tuple(chunks), name=False, fancy=False, meta=meta)
    array = array.transpose([axes.index(axis) for axis in LAYOUT if axis in axes])
    return array[tuple(slice(None) if axis in axes else None for axis in LAYOUT)]


class Borrowed:
    """An array that dask may slice but not copy: a copy would load the whole of a memory-mapped file."""

    def __init__(self, array: StackLike) -> None:
        self.array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, len(array.shape)

    def __getitem__(self, key: Any) -> Array:
        return np.asarray(self.array[key])
