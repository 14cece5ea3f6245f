"""What GDAL says of a raster's place and values, with our record where it still holds."""

import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp
from rasterio.transform import Affine

from ....stack.arrays import NODATA_NAMES
from ....stack.maps import GRID_ATTRS
from ...input.urls import Url
from ...labels.georeferencing import MAP_ATTRS
from ...labels.layout import Coordinate, Layout, spaced
from ...labels.record import with_record
from .bands import agrees, described_axes

_RGB = [ColorInterp.red, ColorInterp.green, ColorInterp.blue]
_UNITS = {"metre": "m", "meter": "m", "foot": "ft"}


def layout_of(path: Path, dataset: Any, bands: list[int], pages: int, dtype: np.dtype) -> Layout:
    """Of these `bands`, counted from 0, on each of so many `pages`."""
    descriptions, record = (
        [dataset.descriptions[band] or "" for band in bands],
        dataset.tags().get("framefuse"),
    )
    sizes, coords = described_axes(descriptions, is_ours=record is not None and pages == 1)
    sizes = ({"?": pages} if pages > 1 else {}) | sizes | {"y": dataset.height, "x": dataset.width}
    layout = Layout("".join(sizes), tuple(sizes.values()), dtype, coords)
    # Other programs copy our record when they move, rescale or reorder a scene, so the file's own fields win.
    bare = Layout("cyx", (pages * len(bands), *dataset.shape), dtype)
    recorded = with_record(bare, record)
    stale = (*MAP_ATTRS, *NODATA_NAMES, *GRID_ATTRS)
    attrs = {name: value for name, value in recorded.attrs.items() if name not in stale}
    if recorded is not bare and pages == 1 and agrees(descriptions, recorded):
        layout = recorded
    else:
        attrs.pop("rgb", None)
    if [dataset.colorinterp[band] for band in bands[:3]] == _RGB and layout.sizes.get("c") in (3, 4):
        attrs["rgb"] = True
    grid, place = _place(path, dataset)
    coords = {axis: each for axis, each in layout.coords.items() if axis not in "yx"} | grid
    return replace(layout, coords=coords, attrs=attrs | place | _value_labels(dataset, bands))


def _place(path: Path, dataset: Any) -> tuple[dict[str, Coordinate], dict[str, Any]]:
    crs, transform = dataset.crs, dataset.transform
    if dataset.gcps[0] or dataset.rpcs:
        warnings.warn(
            f"the control points or sensor model of {path.name} are not kept; "
            "if they are what places it on the map, rectify it first, as with gdalwarp",
            stacklevel=2,
        )
    if not crs and transform.is_identity and (dataset.driver != "GTiff" or isinstance(path, Url)):
        return {}, {}
    attrs: dict[str, Any] = {"crs": ""}
    units = None
    if crs:
        # Formats that store ESRI's dialect lose the code, and give the same CRS under another name.
        code = crs.to_authority(confidence_threshold=100 if dataset.driver == "GTiff" else 70)
        attrs["crs"] = ":".join(code) if code else crs.to_wkt()
        units = "degree" if crs.is_geographic else _UNITS.get(crs.linear_units, crs.linear_units)
    if transform.b or transform.d:
        # A turned grid has no coordinate for each axis. Pixel positions follow crops and scales instead.
        attrs["pixel_to_map"] = list(transform[:6])
        transform, units = Affine.identity(), None
    return {
        "y": spaced(dataset.height, transform.e, units, transform.f + transform.e / 2),
        "x": spaced(dataset.width, transform.a, units, transform.c + transform.a / 2),
    }, attrs


def _value_labels(dataset: Any, bands: list[int]) -> dict[str, Any]:
    attrs: dict[str, Any] = {}
    nodata, *others = {dataset.nodatavals[band] for band in bands}
    if nodata is not None and not others and not math.isnan(nodata):
        is_whole = np.dtype(dataset.dtypes[bands[0]]).kind in "iu" and nodata % 1 == 0
        attrs["nodata"] = int(nodata) if is_whole else nodata
    for name, of_all, neutral in (("scale_factor", dataset.scales, 1), ("add_offset", dataset.offsets, 0)):
        values = [of_all[band] for band in bands]
        if set(values) != {neutral}:
            attrs[name] = values[0] if len(set(values)) == 1 else values
    units, *others = {dataset.units[band] for band in bands}
    if units and not others:
        attrs["units"] = units
    return attrs
