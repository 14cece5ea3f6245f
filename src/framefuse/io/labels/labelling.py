"""Between a file's layout and the xarray labels that users see."""

import re
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ...stack.arrays import NODATA_NAMES, declared_nodata, encoded_nodata, masked_as_nan
from ...stack.axes import axes_of, letter_for
from ...stack.datasets import joined
from ...stack.maps import GRID_ATTRS, crs_of, placed
from ...stack.mosaic import PATTERNS, stated_pattern, with_pattern
from .layout import BAYER_ORDER, Coordinate, Layout, counts_from_a_date


def labelled(data: da.Array, layout: Layout) -> xr.DataArray:
    coords = {
        name: (name if values.ndim else (), values, {"units": units} if units else {})
        for name, (values, units) in layout.coords.items()
        if values.shape == ((layout.sizes[name],) if name in layout.sizes else ())
    }
    stack = xr.DataArray(data, dims=tuple(layout.axes), coords=coords, attrs=layout.attrs)
    stack.name = None  # xarray would take the dask key
    if "calendar" in layout.attrs and "t" in coords and counts_from_a_date(layout.coords["t"]):
        stack["t"].attrs["calendar"] = layout.attrs["calendar"]
    if layout.attrs.get(BAYER_ORDER) in PATTERNS:
        stack = with_pattern(stack, stack.attrs.pop(BAYER_ORDER))
    return stack


def unlabelled(stack: Any, axes: str | None) -> tuple[np.ndarray | da.Array, Layout]:
    if isinstance(stack, xr.Dataset):
        stack, axes, _ = joined(stack, axes)
    stored, stack = getattr(stack, "dtype", None), masked_as_nan(stack)
    if not hasattr(stack, "shape"):
        raise TypeError(f"the stack must be a NumPy, dask, zarr or xarray array, not {type(stack).__name__}")
    letters = axes_of(stack, axes)
    if np.dtype(stack.dtype).kind not in "biuf":
        raise TypeError(f"cannot write values of dtype {stack.dtype}; an image holds real numbers")
    if 0 in stack.shape:
        raise ValueError(f"the stack is empty (shape {stack.shape}); there is nothing to write")
    data = stack.data if isinstance(stack, xr.DataArray) else stack
    if not isinstance(data, np.ndarray | da.Array):
        data = da.from_array(data, chunks=getattr(data, "chunks", None) or "auto")
    coords, attrs = labels_of(stack, letters) if isinstance(stack, xr.DataArray) else ({}, {})
    if stored is not None and stored != data.dtype:  # masked integers
        attrs.setdefault("source_dtype", stored.name)
    if letters.endswith("c") and data.shape[-1] in (3, 4) and "c" not in coords:
        attrs.setdefault("rgb", True)
    return data, Layout(letters, data.shape, data.dtype.newbyteorder("="), coords, attrs)


def labels_of(stack: xr.DataArray, letters: str) -> tuple[dict[str, Coordinate], dict[str, Any]]:
    """Coordinates by letter, and attributes, with the CRS and nodata where our formats look for them."""
    crs, nodata = crs_of(stack), declared_nodata(stack.attrs)
    nodata = encoded_nodata(stack) if nodata is None else nodata
    y, x = (stack.dims[letters.index(axis)] for axis in "yx")
    stack = placed(stack, y, x)
    replaced = ("crs", *NODATA_NAMES, *(() if crs is None else (*GRID_ATTRS, "grid_mapping")))
    attrs = {name: value for name, value in stack.attrs.items() if name not in replaced}
    found = {"crs": crs, "nodata": nodata, BAYER_ORDER: stated_pattern(stack, y, x)}
    attrs |= {name: value for name, value in found.items() if value is not None}
    coords = {}
    needs_name = crs is not None or stack.attrs.keys() & {"optics", "channel_colors", "channel_ranges"}
    for name, coord in stack.coords.items():
        letter, kind = letter_for(name), coord.dtype.kind
        if coord.ndim == 0 and letter not in letters:
            # The date of a lone scene, and the name of a lone band.
            if letter == "t" and kind == "M":
                coords["t"] = Coordinate(coord.values)
            elif letter == "c" and needs_name and (name == "c" or kind in "UO"):
                coords["c"] = Coordinate(coord.values)
    if crs is not None and "c" not in (*letters, *coords) and isinstance(stack.name, str) and stack.name:
        is_dask_key = stack.chunks is not None and re.search("-[0-9a-f]{32}$", stack.name)
        coords |= {} if is_dask_key else {"c": Coordinate(np.array(stack.name))}
    for dim, letter in zip(stack.dims, letters, strict=True):
        if dim in stack.coords and letter != "?":
            along = stack[dim].variable
            if isinstance(stack.indexes.get(dim), xr.CFTimeIndex):
                along = xr.coders.CFDatetimeCoder().encode(along.to_base_variable())
            units = along.attrs.get("units")
            coords[letter] = Coordinate(along.values, None if units is None else str(units))
            if letter == "t" and "calendar" in along.attrs:
                attrs["calendar"] = str(along.attrs["calendar"])
    return coords, attrs
