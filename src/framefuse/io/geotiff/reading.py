"""Reading a GeoTIFF as a stack."""

import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import RasterioError
from rasterio.transform import Affine
from rasterio.windows import Window

from ..georeferencing import MAP_ATTRS, date_in_name, is_complete
from ..layout import Coordinate, Layout, spaced, with_record
from ..source import Reader, Request, check_plane_size, damaged

_RGB = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)
_UNITS = {"metre": "m", "meter": "m", "foot": "ft"}
_WINDOW_SIDE = 2048
CACHE_BYTES = 256 * 2**20


def open_file(path: Path, request: Request) -> Reader:
    try:
        dataset = rasterio.open(path, driver="GTiff")
    except RasterioError as error:
        raise damaged(path, error) from error
    try:
        if not is_complete(path):
            raise damaged(path, "it ends before its pixels do")
        return _GeoTiffReader(path, dataset)
    except BaseException:
        dataset.close()
        raise


class _GeoTiffReader(Reader):
    """Each band is a plane."""

    def __init__(self, path: Path, dataset: Any) -> None:
        self.files, self._dataset = [path], dataset
        if "complex" in dataset.dtypes[0]:
            raise ValueError(f"{path} holds complex values; save their magnitude instead")
        stored = np.dtype(dataset.dtypes[0])
        self.plane_size = dataset.height * dataset.width
        check_plane_size(path, self.plane_size, stored)
        rows, columns = (block * (_WINDOW_SIDE // block) or _WINDOW_SIDE for block in dataset.block_shapes[0])
        self.tile = min(rows, dataset.height), min(columns, dataset.width)
        # A mask band marks holes without a value for them, so they become NaN.
        self._masked = dataset.mask_flag_enums[0] == [MaskFlags.per_dataset]
        dtype = np.result_type(stored, np.float32) if self._masked else stored

        coords, attrs = _place(path, dataset)
        attrs |= _value_labels(dataset, stored)
        bands = (dataset.count,) if dataset.count > 1 else ()
        if any(dataset.descriptions):
            names = [name or str(number) for number, name in enumerate(dataset.descriptions, 1)]
            coords["c"] = Coordinate(np.array(names if bands else names[0]))
        if dataset.colorinterp[:3] == _RGB and dataset.count <= 4:
            attrs["rgb"] = True
        if self._masked:
            attrs["source_dtype"] = stored.name
        plain = Layout("cyx" if bands else "yx", (*bands, *dataset.shape), dtype, coords, attrs)
        layout = with_record(plain, dataset.tags().get("framefuse"))
        # Other programs copy our record when they move or rescale a scene, so the file's own fields win.
        coords = coords | layout.coords | {axis: coords[axis] for axis in "yx"}
        attrs |= {name: value for name, value in layout.attrs.items() if name not in MAP_ATTRS}
        if "t" not in coords and "t" not in layout.axes and (date := date_in_name(path)) is not None:
            coords["t"] = Coordinate(np.array(date))
        self.layout = replace(layout, coords=coords, attrs=attrs)

    def plane(self, index: int) -> np.ndarray:
        return self.window(index, slice(0, self._dataset.height), slice(0, self._dataset.width))

    def window(self, index: int, rows: slice, columns: slice) -> np.ndarray:
        window = Window.from_slices(rows, columns, *self._dataset.shape)
        try:
            with rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES):
                pixels = self._dataset.read(index + 1, window=window, masked=self._masked)
        except RasterioError as error:
            raise damaged(self.files[0], error.__cause__ or error) from error
        return pixels.astype(self.layout.dtype).filled(np.nan) if self._masked else pixels

    def close(self) -> None:
        self._dataset.close()


def _place(path: Path, dataset: Any) -> tuple[dict[str, Coordinate], dict[str, Any]]:
    crs, transform = dataset.crs, dataset.transform
    attrs: dict[str, Any] = {"crs": ""}
    units = None
    if crs:
        code = crs.to_authority(confidence_threshold=100)
        attrs["crs"] = ":".join(code) if code else crs.to_wkt()
        units = "degree" if crs.is_geographic else _UNITS.get(crs.linear_units, crs.linear_units)
    if dataset.gcps[0] or dataset.rpcs:
        warnings.warn(
            f"the control points or sensor model of {path.name} are not kept; "
            "if they are what places it on the map, rectify it first, as with gdalwarp",
            stacklevel=2,
        )
    if transform.b or transform.d:
        # A turned grid has no coordinate for each axis. Pixel positions follow crops and scales instead.
        attrs["pixel_to_map"] = list(transform[:6])
        transform, units = Affine.identity(), None
    return {
        "y": spaced(dataset.height, transform.e, units, transform.f + transform.e / 2),
        "x": spaced(dataset.width, transform.a, units, transform.c + transform.a / 2),
    }, attrs


def _value_labels(dataset: Any, stored: np.dtype) -> dict[str, Any]:
    attrs: dict[str, Any] = {}
    if (nodata := dataset.nodata) is not None and not math.isnan(nodata):
        attrs["nodata"] = int(nodata) if stored.kind in "iu" and nodata % 1 == 0 else nodata
    for name, values, neutral in (("scale_factor", dataset.scales, 1), ("add_offset", dataset.offsets, 0)):
        if set(values) != {neutral}:
            attrs[name] = values[0] if len(set(values)) == 1 else list(values)
    if len(set(dataset.units)) == 1 and dataset.units[0]:
        attrs["units"] = dataset.units[0]
    return attrs
