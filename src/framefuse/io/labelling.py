"""Between a file's layout and the xarray labels that users see."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ..stack.axes import axes_of
from .layout import Coordinate, Layout


def labelled(data: da.Array, layout: Layout) -> xr.DataArray:
    coords = {
        name: (name if values.ndim else (), values, {"units": units} if units else {})
        for name, (values, units) in layout.coords.items()
        if values.shape == ((layout.sizes[name],) if name in layout.sizes else ())
    }
    stack = xr.DataArray(data, dims=tuple(layout.axes), coords=coords, attrs=layout.attrs)
    stack.name = None  # xarray would take the dask key
    return stack


def unlabelled(stack: Any, axes: str | None) -> tuple[np.ndarray | da.Array, Layout]:
    if not hasattr(stack, "shape"):
        raise TypeError(f"the stack must be a NumPy, dask, zarr or xarray array, not {type(stack).__name__}")
    letters = axes_of(stack, axes)
    data = stack.data if isinstance(stack, xr.DataArray) else stack
    if not isinstance(data, np.ndarray | da.Array):
        data = da.from_array(data, chunks=getattr(data, "chunks", None) or "auto")
    if data.dtype.kind not in "biuf":
        raise TypeError(f"cannot write values of dtype {data.dtype}; an image holds real numbers")
    if 0 in data.shape:
        raise ValueError(f"the stack is empty (shape {data.shape}); there is nothing to write")
    coords, attrs = {}, {}
    if isinstance(stack, xr.DataArray):
        attrs = dict(stack.attrs)
        if "spatial_ref" in stack.coords and "crs_wkt" in stack.spatial_ref.attrs:  # as rioxarray has it
            attrs["crs"] = stack.spatial_ref.attrs["crs_wkt"]
        if "crs" in attrs and attrs["crs"] is None:
            del attrs["crs"]
        if "t" in stack.coords and stack["t"].ndim == 0 and stack["t"].dtype.kind == "M":
            coords["t"] = Coordinate(stack["t"].values)
        if "crs" in attrs and "c" in stack.coords and stack["c"].ndim == 0:
            coords["c"] = Coordinate(stack["c"].values)  # a lone band's name
        for dim, letter in zip(stack.dims, letters, strict=True):
            if dim in stack.coords:
                units = stack[dim].attrs.get("units")
                coords[letter] = Coordinate(stack[dim].values, None if units is None else str(units))
    if letters.endswith("c") and data.shape[-1] in (3, 4) and "c" not in coords:
        attrs.setdefault("rgb", True)
    return data, Layout(letters, data.shape, data.dtype.newbyteorder("="), coords, attrs)
