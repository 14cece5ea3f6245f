"""A user's array, brought to one fixed layout, and results brought back to the user's."""

import copy
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr

from .._version import __version__
from . import checks
from .arrays import NODATA_NAMES, as_dask, declared_nodata, masked_as_nan, with_nan_declared
from .axes import axes_of
from .coordinates import Regrid, regridded
from .datasets import Variables, joined, lasting_encoding
from .dates import as_date, frames_of_date
from .maps import GRID_ATTRS, crs_of, placed, relabelled_like
from .masks import fitted_mask
from .mosaic import checked_pattern, pattern_from, stated_pattern, with_pattern, without_pattern
from .types import Array, StackLike

# Positions and depths come first: each pair of them is a "plane" that is processed alone.
LAYOUT = "pzvtcyx"
# Attributes that describe the stored values, and would mislead on a result that measures something else.
_OF_VALUES = (
    "rgb",
    *NODATA_NAMES,
    "white_level",
    "white_balance",
    "color_matrix",
    "units",
    "scale_factor",
    "add_offset",
    "channel_attrs",
    "channel_ranges",
)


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
    variables: Variables | None = None  # If the user gave a Dataset.
    outdated: tuple[str, ...] = GRID_ATTRS  # The attributes that a result does not inherit.
    mosaic: str | None = None  # The Bayer pattern of the one channel, or of the true samples among three.

    @classmethod
    def of(cls, array: StackLike, axes: str | None = None, valid: StackLike | None = None) -> "Stack":
        variables = None
        if isinstance(array, xr.Dataset):
            array, axes, variables = joined(array, axes)
        array = array_like(array, "stack")
        if 0 in array.shape:
            raise ValueError(
                f"the stack is empty (its shape is {tuple(array.shape)}); give at least one frame"
            )
        axes = axes_of(array, axes)
        labels = array if isinstance(array, xr.DataArray) else None
        stack = cls(_laid_out(array, axes), axes, labels, variables=variables)
        return stack if valid is None else replace(stack, valid=_mask(stack, valid))

    def as_mosaic(self, mosaic: str | Literal[False] | None) -> "Stack":
        """With the pattern that is given, or else the one that its labels state, if any. False makes it grey."""
        if mosaic is False:
            return replace(
                self, mosaic=None, labels=None if self.labels is None else without_pattern(self.labels)
            )
        if mosaic is None:
            return replace(self, mosaic=self._pattern)
        if self.size("c") > 1:
            raise ValueError(
                f"a mosaic has one channel, and this stack has {self.size('c')}; leave out mosaic"
            )
        return replace(self, mosaic=checked_pattern(mosaic))

    @property
    def _pattern(self) -> str | None:
        if self.mosaic is not None or self.labels is None or self.size("c") > 1:
            return self.mosaic
        return stated_pattern(self.labels, self.dim("y"), self.dim("x"))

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

    def stated_ceiling(self, brightest: float) -> float | None:
        """Just under a raw file's white level, which varies by frame. None if the frames were scaled past it."""
        white = self.attrs.get("white_level")
        return 0.99 * white if isinstance(white, int | float) and brightest <= 1.01 * white else None

    @property
    def nodata(self) -> float | None:
        if self.corrected is not None:
            return None  # Missing pixels are NaN by now, and a good one may have come to equal nodata.
        nodata = declared_nodata(self.attrs)
        return None if nodata is None else float(nodata)

    @property
    def is_georeferenced(self) -> bool:
        return self.labels is not None and crs_of(self.labels) is not None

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

    def coordinate(self, axis: str) -> Array | None:
        """The labels along an axis, if it has any. An axis that was indexed away keeps its one label."""
        if self.labels is None or self.dim(axis) not in self.labels.coords:
            return None
        return np.atleast_1d(self.labels[self.dim(axis)].values)

    def channel_index(self, channel: int | str | None) -> int | None:
        if not isinstance(channel, str):
            return None if channel is None else checks.index("channel", channel, self.size("c"))
        labels = self.coordinate("c")
        names = [] if labels is None else [str(name) for name in labels]
        if channel not in names:
            raise ValueError(f"no channel is named {channel!r}; give an index or one of the names {names}")
        return names.index(channel)

    def frame_index(self, name: str, frame: Any) -> int:
        """From an index or a date. Of tiles that share the date, the one with the most usable pixels."""
        found = self.frames_named(name, frame)
        if len(found) == 1:
            return found[0]
        return found[int(self.usable()[:, :, :, found].sum(axis=(0, 1, 2, 4, 5, 6)).argmax())]

    def frames_named(self, name: str, frame: Any) -> list[int]:
        """The frame of an index, or all the tiles of a date."""
        if (date := as_date(frame)) is None:
            return [checks.index(name, frame, self.size("t"))]
        dates = self.coordinate("t")
        return frames_of_date(
            name, date, np.empty(0) if dates is None else dates, is_map=self.is_georeferenced
        )

    def completed(self, frame: int, tiles: list[int]) -> "Stack":
        """With the holes of one frame filled from the other tiles of its date."""
        if len(tiles) < 2:
            return self
        usable, at = self.usable(), LAYOUT.index("t")
        data, seen = self.data[:, :, :, [frame]], usable[:, :, :, [frame]]
        for tile in tiles:
            data, seen = da.where(seen, data, self.data[:, :, :, [tile]]), seen | usable[:, :, :, [tile]]

        def put(whole: da.Array, part: da.Array) -> da.Array:
            return da.concatenate([whole[:, :, :, :frame], part, whole[:, :, :, frame + 1 :]], at)

        return replace(
            self, data=put(self.data, data), valid=None if self.valid is None else put(usable, seen)
        )

    def companion(self, array: StackLike) -> StackLike:
        """A mask, key frame, dark or flat. A Dataset's variables become channels, in the order of the stack's."""
        if not isinstance(array, xr.Dataset):
            return array
        if self.variables is not None and set(self.variables.names) <= array.data_vars.keys():
            array = array[self.variables.names]
        return joined(array)[0]

    def result(
        self,
        data: da.Array,
        stage: str,
        options: Mapping[str, Any],
        *,
        axes: str | None = None,
        regrid: Mapping[str, Regrid] | None = None,
        holes_are_nan: bool = True,
    ) -> StackLike:
        """`data`, which is in `LAYOUT`, as the kind of array the user gave, with its metadata moved along."""
        holes_are_nan = self.nodata is None or (holes_are_nan and data is not self.data)
        axes = self.axes if axes is None else axes
        pattern = self._pattern_on(regrid or {}) if data.shape[LAYOUT.index("c")] == 1 else None
        kept = [axis for axis in LAYOUT if axis in axes]
        data = data[tuple(slice(None) if axis in axes else 0 for axis in LAYOUT)]
        data = data.transpose([kept.index(axis) for axis in axes])
        if self.labels is None:
            return data
        dims = [self.dim(axis) for axis in axes]
        y, x = self.dim("y"), self.dim("x")
        labels = without_pattern(placed(self.labels, y, x))
        coords = self._coordinates(labels, dict(zip(dims, data.shape, strict=True)), regrid or {})
        attrs = {key: copy.deepcopy(value) for key, value in labels.attrs.items() if key not in self.outdated}
        attrs.setdefault("source_dtype", self.stored_dtype.name)
        if self.corrected is not None and self.corrected.record:
            options = {**options, "sensor": copy.deepcopy(self.corrected.record)}
        attrs["history"] = [*self.history, {"stage": stage, "version": __version__, "options": dict(options)}]
        if "t" in (regrid or {}) and attrs.get("frame_rate"):
            attrs["frame_rate"] /= (regrid or {})["t"].step
        result = xr.DataArray(data, coords, dims, attrs=attrs)
        result = relabelled_like(result, self.labels, y, x)
        if pattern is not None:
            result = with_pattern(result, pattern, y, x)
        result.name, result.encoding = self.labels.name, lasting_encoding(self.labels, self.outdated)
        if self.variables is None or "c" not in self.axes or "c" not in axes:
            return with_nan_declared(result) if holes_are_nan else result
        return self.variables.split(result, self.outdated, holes_are_nan)

    def _pattern_on(self, regrid: Mapping[str, Regrid]) -> str | None:
        """The pattern of a result, if its pixels are whole pixels of this stack."""
        rows, columns = (regrid.get(axis, Regrid()) for axis in "yx")
        if (pattern := self._pattern) is None or any(
            grid.step != 1 or grid.start % 1 for grid in (rows, columns)
        ):
            return None
        return pattern_from(pattern, int(rows.start), int(columns.start))

    def as_map(self) -> "Stack":
        """Without the labels that describe its values, for a result that measures something else."""
        if self.labels is None:
            return self
        labels = without_pattern(self.labels).copy(deep=False)
        labels.attrs = {key: value for key, value in labels.attrs.items() if key not in _OF_VALUES}
        labels.attrs["source_dtype"] = "float32"
        return replace(self, labels=labels, outdated=GRID_ATTRS + _OF_VALUES, mosaic=None)

    @property
    def history(self) -> list[Any]:
        history = copy.deepcopy(self.attrs.get("history", []))
        # netCDF files keep their history as one text.
        return list(history) if isinstance(history, list | tuple) else [history]

    def _coordinates(
        self, labels: xr.DataArray, sizes: Mapping[Hashable, int], regrid: Mapping[str, Regrid]
    ) -> dict[Hashable, Any]:
        coords: dict[Hashable, Any] = {
            name: coord for name, coord in labels.coords.items() if set(coord.dims) <= set(sizes)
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


def array_like(array: StackLike, name: str) -> StackLike:
    if isinstance(array, str | bytes) or hasattr(array, "__fspath__"):
        raise TypeError(f"{name} must be an array, not a path; open the file with framefuse.read first")
    array = masked_as_nan(array)
    if not hasattr(array, "shape") or not hasattr(array, "dtype"):
        array = np.asarray(array)
    if np.dtype(array.dtype).kind not in "biuf":
        raise TypeError(f"{name} holds {array.dtype}; give an array of real numbers")
    if not np.isfinite(array.shape).all():
        raise ValueError(f"the shape of {name} is unknown; call compute_chunk_sizes() on it first")
    return array


def _laid_out(array: StackLike, axes: str) -> da.Array:
    array = as_dask(array, axes).transpose([axes.index(axis) for axis in LAYOUT if axis in axes])
    return array[tuple(slice(None) if axis in axes else None for axis in LAYOUT)]


def _mask(stack: Stack, valid: StackLike) -> da.Array:
    sizes = {axis: stack.size(axis) for axis in LAYOUT}
    return _laid_out(
        *fitted_mask(array_like(stack.companion(valid), "valid"), stack.labels, stack.axes, sizes)
    )
