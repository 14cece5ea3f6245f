"""Writing a stack as a GeoTIFF or a COG."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import dask.array as da
import numpy as np
import rasterio
import rasterio.shutil
from rasterio.errors import CRSError
from rasterio.transform import Affine
from rasterio.windows import Window

from ..georeferencing import MAP_ATTRS, is_complete
from ..layout import Layout, step_of, to_record
from ..outgoing import RUN_BYTES, Outgoing
from .reading import CACHE_BYTES

_MAX_BANDS = 65_535


def save(path: Path, suffix: str, stack: Outgoing) -> None:
    stack = stack.arranged("pvtzcyx")
    with rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, GDAL_PAM_ENABLED=False):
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
        labels = {name: value for name, value in attrs.items() if name not in MAP_ATTRS}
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
