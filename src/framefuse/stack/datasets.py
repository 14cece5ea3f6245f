"""The variables of a Dataset as the channels of one stack, and back."""

import warnings
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from .arrays import NODATA_NAMES, as_dask, declared_nodata, encoded_nodata, masked_as_nan, with_nan_declared
from .axes import letter_for
from .maps import GRID_ATTRS

# By channel name, the descriptions in which the variables differ, for a file that can hold them.
CHANNEL_ATTRS = "channel_attrs"
_DESCRIPTIONS = ("units", "long_name", "standard_name")
# What a variable needs when it is taken out of its Dataset.
_OF_BOTH = ("crs", "transform", "pixel_to_map", "history")
_WHOLE = "framefuse_stack"


@dataclass(frozen=True, eq=False)
class Variables:
    """What it takes to make a Dataset of a result."""

    dataset: xr.Dataset
    names: list[Hashable]
    dim: Hashable | None  # None for a lone variable that has channels of its own

    def split(self, result: xr.DataArray, outdated: tuple[str, ...], holes_are_nan: bool) -> xr.Dataset:
        """`outdated` are the variables' own attributes that no longer hold."""
        attrs = {key: value for key, value in result.attrs.items() if key != CHANNEL_ATTRS}
        own_keys = {key for name in self.names for key in self.dataset[name].attrs} | {*NODATA_NAMES}
        parts = {}
        for number, name in enumerate(self.names):
            given = self.dataset[name]
            part = result.copy(deep=False) if self.dim is None else result.isel({self.dim: number}, drop=True)
            part.attrs = {key: value for key, value in given.attrs.items() if key not in outdated}
            part.attrs |= {key: attrs[key] for key in (*_OF_BOTH, "source_dtype") if key in attrs}
            part.encoding = lasting_encoding(given, outdated)
            parts[name] = with_nan_declared(part) if holes_are_nan else part
        shared = {key for key in attrs if key in self.dataset.attrs or key not in own_keys} | {*_OF_BOTH}
        dataset = xr.Dataset(parts, attrs={key: value for key, value in attrs.items() if key in shared})
        dataset = dataset.reset_coords([name for name in self.dataset.data_vars if name in dataset.coords])
        # The next stage takes the very array again, so it knows a registered stack for one.
        dataset.encoding[_WHOLE] = _graph_names(dataset, self.names), result.data
        return dataset


def lasting_encoding(array: xr.DataArray, outdated: tuple[str, ...]) -> dict[Hashable, Any]:
    """The part of xarray's encoding that holds for a float result on any grid."""
    encoding: dict[Hashable, Any] = {}
    if "grid_mapping" in array.encoding:
        encoding["grid_mapping"] = array.encoding["grid_mapping"]
    if "_FillValue" not in outdated and (nodata := encoded_nodata(array)) is not None:
        encoding["_FillValue"] = nodata
    return encoding


def images_in(dataset: xr.Dataset) -> list[Hashable]:
    """The variables that are images. Where no dimensions are named as y and x are, any two will do."""
    numeric = {
        name: each for name, each in dataset.data_vars.items() if each.ndim > 1 and each.dtype.kind in "biuf"
    }
    named = [name for name, each in numeric.items() if {"y", "x"} <= set(map(letter_for, each.dims))]
    return named or list(numeric)


def main_images(dataset: xr.Dataset) -> list[Hashable]:
    """The most images that share the most dimensions."""
    dims = {name: frozenset(dataset[name].dims) for name in images_in(dataset)}
    counts = Counter(dims.values())
    best = max(counts, key=lambda each: (len(each), counts[each]), default=None)
    return [name for name in dims if dims[name] == best]


def joined(dataset: xr.Dataset, axes: str | None = None) -> tuple[xr.DataArray, str | None, Variables]:
    """One lazy stack, and `axes` with a letter for its channels, which come before the first of y and x."""
    names = main_images(dataset)
    if not names:
        raise ValueError("the Dataset holds no image; give one with a variable along y and x")
    if others := [name for name in images_in(dataset) if name not in names]:
        warnings.warn(
            f"the variables {others} are left out, as they have other dimensions than {names}; "
            "choose the variables, as in dataset[['red', 'nir']], and process the others apart",
            stacklevel=4,
        )
    whole = dataset.drop_vars(others)
    whole = whole.set_coords([name for name in whole.data_vars if name not in names])
    dims = list(whole[names[0]].dims)
    known = isinstance(axes, str) and len(axes) == len(dims)
    letters = str(axes).lower() if known else "".join(map(letter_for, dims))
    if "c" in letters:
        if len(names) == 1:
            lone = whole[names[0]]
            return lone.assign_attrs(dataset.attrs | lone.attrs), axes, Variables(dataset, names, None)
        channels = dims.pop(letters.index("c"))
        if whole.sizes[channels] > 1:
            raise ValueError(f"the variables {names} each have channels along {channels!r}; choose one")
        whole, letters = whole.squeeze(channels, drop=True), letters.replace("c", "")
    at = min((letters.index(axis) for axis in "yx" if axis in letters), default=len(dims) - 2)
    dim = next(name for name in ("band", "channel", "c", "bands") if name not in whole.variables)
    parts = [masked_as_nan(whole[name].transpose(*dims)) for name in names]
    data, attrs = _stacked(parts, letters, at)
    marks, kept = dataset.encoding.get(_WHOLE, (None, None))
    if marks == _graph_names(dataset, names) and (kept.shape, kept.dtype) == (data.shape, data.dtype):
        data = kept
    coords = {name: coord.variable for name, coord in parts[0].coords.items()} | {dim: list(map(str, names))}
    stack = xr.DataArray(data, coords, (*dims[:at], dim, *dims[at:]), attrs=dataset.attrs | attrs)
    stack.name, stack.encoding = None, lasting_encoding(parts[0], ())
    if len({encoded_nodata(part) for part in parts}) > 1:
        stack.encoding.pop("_FillValue", None)
    return stack, letters[:at] + "c" + letters[at:] if known else axes, Variables(dataset, names, dim)


def _stacked(parts: list[xr.DataArray], letters: str, at: int) -> tuple[da.Array, dict[Hashable, Any]]:
    """The pixels, and the attributes that hold for all of them."""
    arrays = [as_dask(part, letters) for part in parts]
    attrs = {key: value for key, value in parts[0].attrs.items() if _all_have(parts, key, value)}
    nodata = [declared_nodata(part.attrs) for part in parts]
    if len(set(map(repr, nodata))) > 1:
        attrs = {key: value for key, value in attrs.items() if key not in NODATA_NAMES}
        floats = [array.astype(np.result_type(array.dtype, np.float32)) for array in arrays]
        arrays = [
            values if mark is None else da.where(array == mark, values.dtype.type(np.nan), values)
            for array, values, mark in zip(arrays, floats, nodata, strict=True)
        ]
    elif nodata[0] is not None:
        attrs["nodata"] = nodata[0]
    for key, neutral in (("scale_factor", 1), ("add_offset", 0)):
        if key not in attrs and any(key in part.attrs for part in parts):
            attrs[key] = [float(part.attrs.get(key, neutral)) for part in parts]
    differing = [key for key in _DESCRIPTIONS if key not in attrs]
    described = {
        str(part.name): own
        for part in parts
        if (own := {key: str(part.attrs[key]) for key in differing if key in part.attrs})
    }
    attrs |= {key: parts[0].attrs[key] for key in GRID_ATTRS if key in parts[0].attrs}
    return da.stack(arrays, at), attrs | ({CHANNEL_ATTRS: described} if described else {})


def _all_have(parts: list[xr.DataArray], key: Hashable, value: Any) -> bool:
    return all(key in part.attrs and repr(part.attrs[key]) == repr(value) for part in parts)


def _graph_names(dataset: Mapping[Any, xr.DataArray], names: list[Hashable]) -> list[Any]:
    parts = [dataset[name] for name in names]
    return [(part.dims, part.chunks and part.data.name) for part in parts]
