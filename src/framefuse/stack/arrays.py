"""The kinds of array that users hold, and the ways in which they mark missing pixels."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from .types import Array, StackLike

# Ours and odc's, CF's two, and one more that rioxarray knows.
NODATA_NAMES = ("nodata", "_FillValue", "missing_value", "fill_value")
_CHUNK_SIDE = 2048


class Borrowed:
    """An array that dask may slice but not copy: a copy would load the whole of a memory-mapped file."""

    def __init__(self, array: StackLike) -> None:
        self.array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, len(array.shape)

    def __getitem__(self, key: Any) -> Array:
        return np.asarray(self.array[key])


def as_dask(array: StackLike, axes: str) -> da.Array:
    if isinstance(array, xr.DataArray) and array.chunks is not None:
        array = array.data
    if isinstance(array, da.Array):
        return array
    chunks = [{"c": -1, "y": _CHUNK_SIDE, "x": _CHUNK_SIDE}.get(axis, 1) for axis in axes]
    meta = np.empty((0,) * len(axes), array.dtype)
    return da.from_array(Borrowed(array), tuple(chunks), name=False, fancy=False, meta=meta)


def declared_nodata(attrs: Mapping[Any, Any]) -> float | None:
    """The value that marks missing pixels. An integer stays one, as a float cannot hold all of them."""
    for name in NODATA_NAMES:
        value = np.ravel(attrs.get(name, ()))
        if value.size and value.dtype.kind in "biuf":
            return value[0].item()
    return None


def encoded_nodata(array: xr.DataArray) -> float | None:
    """The value that xarray replaced with NaN on reading, unless it rescaled the others too."""
    encoding: Mapping[Hashable, Any] = array.encoding
    if encoding.get("scale_factor", 1) != 1 or encoding.get("add_offset", 0) != 0:
        return None
    nodata = declared_nodata(encoding)
    return None if nodata is None or math.isnan(nodata) else nodata


def with_nan_declared(array: xr.DataArray) -> xr.DataArray:
    """Labelled as xarray labels what it has masked: the holes are NaN, and the encoding says what to store."""
    if array.dtype.kind != "f":
        return array
    array, nodata = array.copy(deep=False), declared_nodata(array.attrs)
    if array.attrs.pop("_FillValue", None) is not None and nodata is not None:  # xarray refuses it in both
        array.attrs["nodata"] = nodata
    with np.errstate(over="ignore"):
        fits = nodata is not None and float(array.dtype.type(nodata)) == nodata
    array.encoding.setdefault("_FillValue", nodata if fits else math.nan)
    return array


def masked_as_nan(array: StackLike) -> StackLike:
    """NaN in place of the masked values of a masked array, or of a list or a dask array of such."""
    if not _has_mask(array):
        return np.ma.getdata(array) if isinstance(array, np.ma.MaskedArray) else array
    if isinstance(array, list | tuple):
        return np.stack([masked_as_nan(part) for part in array])
    if isinstance(array, xr.DataArray):
        return array.copy(deep=False, data=masked_as_nan(array.data))
    dtype = np.result_type(array.dtype, np.float32)
    if isinstance(array, da.Array):
        return array.map_blocks(_filled, dtype, dtype=dtype, meta=np.empty((0,) * array.ndim, dtype))
    return _filled(array, dtype)


def _filled(array: Array, dtype: np.dtype[Any]) -> Array:
    return np.ma.filled(array.astype(dtype), np.nan)


def _has_mask(array: StackLike) -> bool:
    if isinstance(array, list | tuple):
        return any(map(_has_mask, array))
    if isinstance(array, xr.DataArray):
        return array.chunks is not None and _has_mask(array.data)
    if isinstance(array, da.Array):
        return isinstance(array._meta, np.ma.MaskedArray)
    return isinstance(array, np.ma.MaskedArray) and bool(np.ma.is_masked(array))
