"""GeoTIFF and Cloud Optimized GeoTIFF, through rasterio."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import rasterio
import rasterio.shutil
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import CRSError, RasterioError
from rasterio.transform import Affine
from rasterio.windows import Window

from .georeferencing import date_in_name, is_complete
from .layout import Coordinate, Layout, spaced, step_of, to_record, with_record
from .outgoing import RUN_BYTES, Outgoing
from .source import Reader, check_plane_size, damaged

_RGB = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)
_UNITS = {"metre": "m", "meter": "m", "foot": "ft"}
_FROM_FILE = ("crs", "pixel_to_map", "nodata", "scale_factor", "add_offset")
_WINDOW_SIDE = 2048
_MAX_BANDS = 65_535
_CACHE_BYTES = 256 * 2**20


def open_file(path: Path, axes: str | None = None) -> Reader:
    try:
        dataset = rasterio.open(path, driver="GTiff")
    except RasterioError as error:
        raise damaged(path, error) from error
    try:
        if not is_complete(path):
            raise damaged(path, "it ends before its pixels do")
        return GeoTiffReader(path, dataset)
    except BaseException:
        dataset.close()
        raise


class GeoTiffReader(Reader):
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
        attrs |= {name: value for name, value in layout.attrs.items() if name not in _FROM_FILE}
        if "t" not in coords and "t" not in layout.axes and (date := date_in_name(path)) is not None:
            coords["t"] = Coordinate(np.array(date))
        self.layout = replace(layout, coords=coords, attrs=attrs)

    def plane(self, index: int) -> np.ndarray:
        return self.window(index, slice(0, self._dataset.height), slice(0, self._dataset.width))

    def window(self, index: int, rows: slice, columns: slice) -> np.ndarray:
        window = Window.from_slices(rows, columns, *self._dataset.shape)
        try:
            with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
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


def save(path: Path, suffix: str, stack: Outgoing) -> None:
    stack = stack.arranged("pvtzcyx")
    with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_PAM_ENABLED=False):
        if ".cog" not in suffix:
            _save_tiled(path, stack)
            return
        # A COG's overviews come before its pixels, so it can only be copied from a finished file.
        draft = path.with_name("draft.partial")
        _save_tiled(draft, stack)
        rasterio.shutil.copy(
            draft, path, driver="COG", compress="deflate", bigtiff="if_safer", resampling="average"
        )
        draft.unlink()


def _save_tiled(path: Path, stack: Outgoing) -> None:
    layout, attrs = stack.layout, stack.layout.attrs
    count = math.prod(layout.shape[:-2])
    if count > _MAX_BANDS:
        raise ValueError(f"a GeoTIFF holds {_MAX_BANDS:,} bands, not {count:,}; write 'scene_%04d.tif'")
    dtype = np.dtype("float32") if layout.dtype == np.float16 else layout.dtype
    nodata = attrs.get("nodata", attrs.get("_FillValue"))
    if nodata is None and dtype.kind == "f":
        nodata = math.nan
    rgb = attrs.get("rgb") and count == layout.sizes.get("c") and count in (3, 4)
    try:
        crs = rasterio.CRS.from_user_input(attrs["crs"]) if attrs.get("crs") else None
    except CRSError as error:
        raise ValueError(f"the crs attribute is not understood ({error}); give 'EPSG:…' or WKT") from error
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        height=layout.shape[-2],
        width=layout.shape[-1],
        count=count,
        dtype=dtype,
        crs=crs,
        transform=_transform(layout),
        nodata=nodata,
        photometric="rgb" if rgb else "minisblack",
        tiled=True,
        interleave="band",
        compress="deflate",
        zlevel=1,
        bigtiff="if_safer",
    ) as dataset:
        labels = {name: value for name, value in attrs.items() if name not in _FROM_FILE}
        dataset.update_tags(framefuse=to_record(replace(layout, attrs=labels)))
        dataset.descriptions = _band_names(layout)
        dataset.scales = _for_each_band(layout, "scale_factor", 1)
        dataset.offsets = _for_each_band(layout, "add_offset", 0)
        if attrs.get("units"):
            dataset.units = [str(attrs["units"])] * count
        for band, top, pixels in _strips(stack):
            if dtype.kind == "f":
                pixels = np.where(np.isnan(pixels), dtype.type(nodata), pixels)
            dataset.write(pixels, band + 1, window=Window(0, top, pixels.shape[1], len(pixels)))
    if not is_complete(path):
        raise OSError("the GeoTIFF could not be written in full; make room on the disk, or write elsewhere")


def _strips(stack: Outgoing) -> Iterator[tuple[int, int, np.ndarray]]:
    """(band, first row, pixels). A large scene is computed a row of chunks at a time, all channels at once."""
    data, layout = stack.data, stack.layout
    inner = 2 + ("c" in layout.axes)
    if not isinstance(data, da.Array) or math.prod(data.shape[-inner:]) * data.itemsize <= RUN_BYTES:
        for band, plane in enumerate(stack.planes(2)):
            yield band, 0, plane
        return
    for number, place in enumerate(np.ndindex(*data.shape[:-inner])):
        top = 0
        for height in data.chunks[-2]:
            strip = np.asarray(data[place][..., top : top + height, :]).reshape(-1, height, data.shape[-1])
            for channel, pixels in enumerate(strip):
                yield number * len(strip) + channel, top, stack.convert(pixels)
            stack.written(strip.size)
            top += height


def _transform(layout: Layout) -> Affine:
    down, across = (step_of(layout.coords.get(axis), tolerance=1e-4) for axis in "yx")
    if down is None or across is None:
        raise ValueError(
            "a GeoTIFF needs evenly spaced y and x coordinates, at least two of each; "
            "give the stack those, or delete attrs['crs'] and write a plain .tif"
        )
    top, left = (float(layout.coords[axis].values[0]) for axis in "yx")
    grid = Affine(across, 0, left - across / 2, 0, down, top - down / 2)
    turn = np.reshape(layout.attrs.get("pixel_to_map", Affine.identity()[:6]), (2, 3))
    return Affine(*(turn @ np.reshape(grid[:9], (3, 3))).ravel().tolist())


def _band_names(layout: Layout) -> list[str]:
    parts = []
    for axis in "pvtzc":
        if axis in layout.coords and (axis in layout.axes or axis in "tc"):
            values = np.atleast_1d(layout.coords[axis].values)
            names = np.datetime_as_string(values, "auto") if values.dtype.kind == "M" else values.astype(str)
            parts.append(names.tolist())
        elif axis in layout.axes:
            parts.append([f"{axis}{index}" for index in range(layout.sizes[axis])])
    if layout.axes in ("cyx", "yx") and "c" not in layout.coords:
        return [""] * layout.sizes.get("c", 1)
    return [" ".join(names) for names in product(*parts)]


def _for_each_band(layout: Layout, name: str, neutral: float) -> list[float]:
    values = np.atleast_1d(np.asarray(layout.attrs.get(name, neutral), float))
    count, channels = math.prod(layout.shape[:-2]), layout.sizes.get("c", 1)
    if values.size not in (1, channels, count):
        raise ValueError(
            f"attrs[{name!r}] has {values.size} values but the stack has {channels} channels; "
            "keep only the values of the bands you chose"
        )
    return np.resize(values, count).tolist()
