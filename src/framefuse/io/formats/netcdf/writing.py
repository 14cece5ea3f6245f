"""Writing a stack as NetCDF-4, a few frames at a time."""

import io
import math
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from ....stack.datasets import CHANNEL_ATTRS
from ....stack.maps import as_geotransform, transform_of
from ...labels.georeferencing import MAP_ATTRS, for_each_band
from ...labels.layout import Coordinate, Layout, counts_from_a_date
from ...labels.record import to_record
from ...output.outgoing import Outgoing
from ...output.strips import strips
from ..cubes import RECORD, UNNAMED

_DIMS = {"p": "position", "v": "view", "t": "time", "z": "depth", "c": "band", "y": "y", "x": "x"}
_MAPPING = "spatial_ref"
_DESCRIPTIONS = ("units", "long_name", "standard_name")
_TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_CHUNK_SIDE = 512


def save(path: Path, suffix: str, stack: Outgoing) -> None:
    stack = stack.arranged("pvtzcyx")
    with _DeferredErrorFile(path, "w+") as file:
        try:
            with h5netcdf.File(file, "w") as root:
                _fill(root, stack, file)
        finally:
            file.raise_any_error()


class _DeferredErrorFile(io.FileIO):
    """HDF5 cannot close a file once a write has failed, and may crash at exit. So errors are raised later."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        whole = rest = memoryview(data).cast("B")
        try:
            while rest and self.error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0

    def raise_any_error(self) -> None:
        if self.error is not None:
            raise self.error


def _fill(root: Any, stack: Outgoing, file: _DeferredErrorFile) -> None:
    layout = stack.layout
    names = _variable_names(layout)
    sizes = {axis: size for axis, size in layout.sizes.items() if axis != "c" or names is None}
    root.dimensions = {_DIMS[axis]: size for axis, size in sizes.items()}
    labels = {
        name: value
        for name, value in layout.attrs.items()
        if name not in (*MAP_ATTRS, CHANNEL_ATTRS, *_DESCRIPTIONS)
    }
    root.attrs.update({"Conventions": "CF-1.9", RECORD: to_record(replace(layout, coords={}, attrs=labels))})
    shared = _write_coordinates(root, layout, sizes)

    dtype = np.dtype("float32") if layout.dtype == np.float16 else layout.dtype
    nodata = layout.attrs.get("nodata", math.nan if dtype.kind == "f" else None)
    variables = []
    for number, name in enumerate(names or [UNNAMED]):
        variable = root.create_variable(
            name,
            tuple(_DIMS[axis] for axis in sizes),
            dtype,
            fillvalue=None if nodata is None else dtype.type(nodata),
            chunks=tuple(min(size, _CHUNK_SIDE) if axis in "yx" else 1 for axis, size in sizes.items()),
            compression="gzip",
            compression_opts=1,
            shuffle=True,
        )
        variable.attrs.update(shared | _value_attrs(layout, name, number if names else None))
        variables.append(variable)
    for plane, top, pixels in strips(stack):
        index, channel = divmod(plane, len(variables))
        place = np.unravel_index(index, tuple(sizes.values())[:-2]) if len(sizes) > 2 else ()
        if dtype.kind == "f":
            pixels = np.where(np.isnan(pixels), dtype.type(nodata), pixels)
        variables[channel][(*map(int, place), slice(top, top + len(pixels)))] = pixels
        file.raise_any_error()


def _variable_names(layout: Layout) -> list[str] | None:
    """Named channels become variables, if NetCDF allows their names."""
    if "c" not in layout.coords or layout.coords["c"].values.dtype.kind not in "UOT":
        return None
    names = [str(name) for name in np.atleast_1d(layout.coords["c"].values)]
    are_allowed = all(re.fullmatch(r"\w([^/\x00-\x1f]*[^/\x00-\x20])?", name) for name in names)
    return names if are_allowed and len(set(names) - {_MAPPING, *_DIMS.values()}) == len(names) else None


def _value_attrs(layout: Layout, name: str, channel: int | None) -> dict[str, Any]:
    described = layout.attrs | layout.attrs.get(CHANNEL_ATTRS, {}).get(name, {})
    attrs: dict[str, Any] = {
        key: described[key] for key in _DESCRIPTIONS if isinstance(described.get(key), str)
    }
    for key, neutral in (("scale_factor", 1), ("add_offset", 0)):
        values = for_each_band(layout, key, neutral)
        own = set(values if channel is None else values[channel :: layout.sizes.get("c", 1)])
        if len(own) > 1:
            raise ValueError(
                f"a NetCDF variable has one {key}, and these bands have several; name the channels, or apply it"
            )
        if own != {neutral}:
            attrs[key] = own.pop()
    return attrs


def _write_coordinates(root: Any, layout: Layout, sizes: dict[str, int]) -> dict[str, str]:
    """Gives the attributes by which a variable refers to them."""
    coords = {axis: each for axis, each in layout.coords.items() if axis in sizes or axis == "t"}
    described: dict[str, dict[str, str]] = {}
    scalars = ["time"] if "t" in coords and "t" not in sizes else []
    if "crs" in layout.attrs:
        mapping, described = _grid_mapping(layout)
        root.create_variable(_MAPPING, (), "i4", data=0).attrs.update(mapping)
        scalars.append(_MAPPING)
        if "pixel_to_map" in layout.attrs:  # the transform now counts this stack's own pixels
            coords |= {axis: Coordinate(np.arange(sizes[axis]) + 0.5) for axis in "yx"}
    if "calendar" in layout.attrs and "t" in coords and counts_from_a_date(coords["t"]):
        described["t"] = {"calendar": str(layout.attrs["calendar"])}
    for axis, coordinate in coords.items():
        values, attrs = _encoded(coordinate)
        dtype = h5py.string_dtype() if values.dtype.kind == "O" else values.dtype
        variable = root.create_variable(_DIMS[axis], (_DIMS[axis],) * values.ndim, dtype, data=values)
        variable.attrs.update(attrs | described.get(axis, {}))
    shared = {"coordinates": " ".join(scalars)} if scalars else {}
    return shared | ({"grid_mapping": _MAPPING} if _MAPPING in scalars else {})


def _grid_mapping(layout: Layout) -> tuple[dict[str, Any], dict[str, dict[str, str]]]:
    """Its attributes, and those of y and x."""
    import pyproj

    from ..geotiff.writing import parsed_crs

    crs, mapping = parsed_crs(layout), {}
    if {"y", "x"} <= layout.coords.keys():
        transform = transform_of(layout.coords["y"].values, layout.coords["x"].values, layout.attrs)
        mapping = {} if transform is None else {"GeoTransform": as_geotransform(transform)}
    if crs is not None:
        with warnings.catch_warnings(action="ignore"):  # of parameters that CF lacks, which the WKT keeps
            mapping |= pyproj.CRS.from_wkt(crs.to_wkt(version="WKT2_2019")).to_cf()
        mapping |= dict.fromkeys(("crs_wkt", "spatial_ref"), crs.to_wkt())
    if crs is None or "pixel_to_map" in layout.attrs:
        return mapping, {}
    if mapping.get("grid_mapping_name") == "rotated_latitude_longitude":
        return mapping, {
            "y": {"axis": "Y", "standard_name": "grid_latitude", "units": "degrees"},
            "x": {"axis": "X", "standard_name": "grid_longitude", "units": "degrees"},
        }
    if crs.is_geographic:
        return mapping, {
            "y": {"axis": "Y", "standard_name": "latitude", "units": "degrees_north"},
            "x": {"axis": "X", "standard_name": "longitude", "units": "degrees_east"},
        }
    has_units = any(layout.coords[axis].units for axis in layout.coords.keys() & {"y", "x"})
    units = {"units": "m"} if crs.linear_units == "metre" and not has_units else {}
    return mapping, {
        axis: {"axis": axis.upper(), "standard_name": f"projection_{axis}_coordinate"} | units
        for axis in "yx"
    }


def _encoded(coordinate: Coordinate) -> tuple[np.ndarray, dict[str, str]]:
    values, units = coordinate
    if values.dtype.kind == "M":
        exact = (
            unit
            for unit in _TIME_UNITS
            if ((values.astype(f"M8[{unit}]") == values) | np.isnat(values)).all()
        )
        unit = next(exact, "ns")
        attrs = {"units": f"{_TIME_UNITS[unit]} since 1970-01-01", "calendar": "proleptic_gregorian"}
        return values.astype(f"M8[{unit}]").astype(np.int64), attrs | {"standard_name": "time"}
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s"), {"units": "s"}
    if values.dtype.kind not in "iuf":
        return values.astype(str).astype(object), {}
    return values, {"units": units} if units else {}
