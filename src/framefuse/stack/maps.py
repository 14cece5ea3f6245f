"""A DataArray's place on the map, whether we, rioxarray, odc or stackstac labelled it.

Slicing changes the coordinates and leaves a stored transform as it was. So the coordinates are believed, and
the transform only says what they cannot: whether they label corners, and how the grid is turned.
"""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from .types import Array

# Attributes that describe one grid, and would mislead on any other.
GRID_ATTRS = ("transform", "res", "resolution", "spec")
TOLERANCE = 0.01  # of a pixel
# The axis that each of CF's spellings of latitude and longitude stands for.
DEGREES = {
    stem + ending: axis
    for axis, endings in (("y", ("_north", "_N", "N")), ("x", ("_east", "_E", "E")))
    for stem in ("degree", "degrees")
    for ending in endings
}
_EPSG = re.compile(r'(?i)^epsg:(\d+)$|(?:AUTHORITY|ID)\["EPSG", *"?(\d+)"?\]\s*\]\s*$')


def grid_mapping(array: xr.DataArray) -> Hashable | None:
    """The name of the coordinate whose attributes hold the CRS, as CF has it."""
    named = array.encoding.get("grid_mapping", array.attrs.get("grid_mapping"))
    if isinstance(named, str) and named in array.coords:
        return named
    # Arithmetic loses the name, but not the coordinate.
    marks = {"crs_wkt", "spatial_ref", "GeoTransform", "grid_mapping_name"}
    return next((name for name, coord in array.coords.items() if marks & coord.attrs.keys()), None)


def crs_of(array: xr.DataArray) -> str | None:
    """As "EPSG:…" if it has such a code. It is "" for a map in an unknown CRS, and None for any other stack."""
    mapping = _mapping_attrs(array)
    crs = mapping.get("crs_wkt") or mapping.get("spatial_ref") or array.attrs.get("crs")
    if crs is None:
        for name in ("epsg", "proj:epsg"):
            if name in array.coords and array[name].ndim == 0 and array[name].dtype.kind in "iu":
                return f"EPSG:{array[name].item()}"
        units = (str(array[dim].attrs.get("units")) for dim in array.dims if dim in array.coords)
        if "y" in map(DEGREES.get, units):
            return "EPSG:4326"
        return "" if "GeoTransform" in mapping else None
    if isinstance(crs, int | np.integer):
        return f"EPSG:{crs}"
    text = crs.to_wkt() if hasattr(crs, "to_wkt") else str(crs)
    return f"EPSG:{code[1] or code[2]}" if (code := _EPSG.search(text)) else text


def even_step(values: Array) -> float | None:
    """The spacing of numbers that lie on a line, as nearly as their dtype allows."""
    if values.dtype.kind not in "iuf" or values.ndim != 1 or values.size < 2:
        return None
    line, step = np.linspace(float(values[0]), float(values[-1]), values.size, retstep=True)
    slack = max(TOLERANCE * abs(step), 2 * float(np.spacing(np.abs(values).max())))
    return float(step) if step and np.abs(values - line).max() <= slack else None


def placed(array: xr.DataArray, y: Hashable, x: Hashable) -> xr.DataArray:
    """With `y` and `x` at pixel centres. On a turned grid they count pixels, and `pixel_to_map` is set."""
    if "pixel_to_map" in array.attrs or crs_of(array) is None:
        return array
    stored = _geotransform(array)
    if y not in array.coords or x not in array.coords:
        transform = next((each for each in (stored, _affine(array)) if each is not None), None)
        return array if transform is None else _from_transform(array, y, x, transform)
    if stored is not None and _is_turned(stored):
        # odc counts pixels on such a grid.
        counts = all((array[dim].values % 1 == 0.5).all() for dim in (y, x))
        return array.assign_attrs(pixel_to_map=stored.ravel().tolist()) if counts else array
    for dim, shift in zip((y, x), _corner_to_centre(array, y, x), strict=True):
        values = array[dim].values
        if (shift or values.dtype == np.float32) and even_step(values):
            centres = np.linspace(float(values[0]), float(values[-1]), values.size) + shift
            array = array.assign_coords({dim: (dim, centres, array[dim].attrs)})
    return array


def transform_of(rows: Array, columns: Array, attrs: Mapping[Any, Any]) -> Array | None:
    """The (2, 3) matrix from (column, row, 1) of pixel corners to (x, y), from what `placed` gives."""
    down, across = even_step(rows), even_step(columns)
    if down is None or across is None:
        return None
    grid = [[across, 0, float(columns[0]) - across / 2], [0, down, float(rows[0]) - down / 2], [0, 0, 1]]
    return np.reshape(attrs.get("pixel_to_map", (1, 0, 0, 0, 1, 0)), (2, 3)) @ np.array(grid)


def as_geotransform(transform: Array) -> str:
    return " ".join(map(str, np.roll(transform, 1, axis=1).ravel().tolist()))


def relabelled_like(result: xr.DataArray, given: xr.DataArray, y: Hashable, x: Hashable) -> xr.DataArray:
    """A result with `placed` coordinates, with a true transform wherever the `given` stack stored one."""
    name, has_affine = grid_mapping(result), _affine(given) is not None and crs_of(given) is not None
    if not has_affine and "GeoTransform" not in _mapping_attrs(result):
        return result
    transform = transform_of(result[y].values, result[x].values, result.attrs)
    if name is not None:
        attrs = {key: value for key, value in result[name].attrs.items() if key != "GeoTransform"}
        attrs |= {} if transform is None else {"GeoTransform": as_geotransform(transform)}
        result = result.assign_coords({name: (result[name].dims, result[name].values, attrs)})
    if transform is None:
        return result
    if has_affine:
        old, six = given.attrs["transform"], transform.ravel().tolist()
        new = type(old)(*six) if hasattr(old, "to_gdal") else (*six, 0.0, 0.0, 1.0)[: np.size(old)]
        result = result.assign_attrs(transform=new)
    if all(dim in given.coords and given.sizes[dim] == result.sizes[dim] for dim in (y, x)):
        # On the same grid, the user's own labels let xarray line the two up.
        own = result.assign_coords({dim: given[dim].variable for dim in (y, x)})
        again = placed(own, y, x)
        if all(np.allclose(again[dim].values, result[dim].values, rtol=1e-12, atol=0) for dim in (y, x)):
            return own
    return result


def _mapping_attrs(array: xr.DataArray) -> Mapping[Any, Any]:
    name = grid_mapping(array)
    return {} if name is None else array[name].attrs


def _geotransform(array: xr.DataArray) -> Array | None:
    stored = _mapping_attrs(array).get("GeoTransform", "")
    numbers = _matrix(stored.split() if isinstance(stored, str) else stored)
    return None if numbers is None else np.roll(numbers, -1, axis=1)


def _affine(array: xr.DataArray) -> Array | None:
    return _matrix(array.attrs.get("transform", ()))


def _matrix(numbers: Any) -> Array | None:
    try:
        flat = np.array(list(numbers), float).ravel()
    except (TypeError, ValueError):
        return None
    return flat[:6].reshape(2, 3) if flat.size in (6, 9) else None


def _is_turned(transform: Array) -> bool:
    return bool(transform[0, 1] or transform[1, 0])


def _from_transform(array: xr.DataArray, y: Hashable, x: Hashable, transform: Array) -> xr.DataArray:
    rows, columns = (np.arange(array.sizes[dim]) + 0.5 for dim in (y, x))
    if not _is_turned(transform):
        (across, _, left), (_, down, top) = transform
        return array.assign_coords({y: top + down * rows, x: left + across * columns})
    if {"xc", "yc"} <= array.coords.keys() and min(len(rows), len(columns)) > 1:
        # rioxarray gives each pixel's place, which slicing keeps true.
        places = np.array([array[name].transpose(y, x)[:2, :2].values for name in ("xc", "yc")])
        across, down = places[:, 0, 1] - places[:, 0, 0], places[:, 1, 0] - places[:, 0, 0]
        transform = np.stack([across, down, places[:, 0, 0] - (across + down) / 2], axis=1)
    return array.assign_coords({y: rows, x: columns}).assign_attrs(pixel_to_map=transform.ravel().tolist())


def _corner_to_centre(array: xr.DataArray, y: Hashable, x: Hashable) -> tuple[float, float]:
    """Half a pixel along y and x if the coordinates are the transform's corners, as stackstac's are."""
    transform = _affine(array)
    if transform is None or _is_turned(transform) or not transform.diagonal().all():
        return 0, 0
    (across, _, left), (_, down, top) = transform
    for dim, size, origin in ((y, down, top), (x, across, left)):
        if array[dim].dtype.kind not in "iuf":
            return 0, 0
        pixels = (array[dim].values - origin) / size
        # The centres of binned pixels fall on corners too. Only stackstac's `spec` tells a stride from that.
        is_own_size = "spec" in array.attrs or np.allclose(np.abs(np.diff(pixels)), 1, atol=TOLERANCE)
        if not is_own_size or np.abs(pixels - pixels.round()).max() > TOLERANCE:
            return 0, 0
    return down / 2, across / 2
