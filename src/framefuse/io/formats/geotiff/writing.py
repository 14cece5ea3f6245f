"""Writing a stack as a GeoTIFF or a COG."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.errors import CRSError
from rasterio.transform import Affine
from rasterio.windows import Window

from ....stack.maps import transform_of
from ...labels.georeferencing import MAP_ATTRS, for_each_band
from ...labels.layout import Layout
from ...labels.record import to_record
from ...output.outgoing import Outgoing
from ...output.strips import strips
from .bands import band_names
from .checking import check_written, checked_writing
from .opening import CACHE_BYTES, gdal

_MAX_BANDS = 65_535


def save(path: Path, suffix: str, stack: Outgoing) -> None:
    stack = stack.arranged("pvtzcyx")
    count = math.prod(stack.layout.shape[:-2])
    if count > _MAX_BANDS:
        raise ValueError(f"a GeoTIFF holds {_MAX_BANDS:,} bands, not {count:,}; write 'scene_%04d.tif'")
    # A COG's overviews come before its pixels, so it can only be copied from a finished file.
    tiled = path.with_name("draft.partial") if ".cog" in suffix else path
    with rasterio.Env(GDAL_CACHEMAX=CACHE_BYTES, GDAL_PAM_ENABLED=False):
        _save_tiled(tiled, stack, count)
        with gdal():
            check_written(tiled, count)
            if tiled != path:
                with checked_writing():
                    rasterio.shutil.copy(
                        tiled,
                        path,
                        driver="COG",
                        compress="deflate",
                        bigtiff="if_safer",
                        resampling="average",
                    )
                tiled.unlink()
                check_written(path, count)


def parsed_crs(layout: Layout) -> Any:
    try:
        return rasterio.CRS.from_user_input(layout.attrs["crs"]) if layout.attrs.get("crs") else None
    except CRSError as error:
        raise ValueError(f"the crs attribute is not understood ({error}); give 'EPSG:…' or WKT") from error


def _save_tiled(path: Path, stack: Outgoing, count: int) -> None:
    layout, attrs = stack.layout, stack.layout.attrs
    dtype = np.dtype("float32") if layout.dtype == np.float16 else layout.dtype
    nodata = attrs.get("nodata", math.nan if dtype.kind == "f" else None)
    rgb = attrs.get("rgb") and count == layout.sizes.get("c") and count in (3, 4)
    place = {"crs": parsed_crs(layout), "transform": _transform(layout)}
    with gdal(), checked_writing():
        dataset = rasterio.open(
            path,
            "w",
            driver="GTiff",
            height=layout.shape[-2],
            width=layout.shape[-1],
            count=count,
            dtype=dtype,
            **place,
            nodata=nodata,
            photometric="rgb" if rgb else "minisblack",
            tiled=True,
            interleave="band",
            compress="deflate",
            zlevel=1,
            bigtiff="if_safer",
        )
    try:
        labels = {name: value for name, value in attrs.items() if name not in MAP_ATTRS}
        dataset.update_tags(framefuse=to_record(replace(layout, attrs=labels)))
        dataset.descriptions = band_names(layout)
        dataset.scales = for_each_band(layout, "scale_factor", 1)
        dataset.offsets = for_each_band(layout, "add_offset", 0)
        if attrs.get("units"):
            dataset.units = [str(attrs["units"])] * count
        for band, top, pixels in strips(stack):
            if dtype.kind == "f":
                pixels = np.where(np.isnan(pixels), dtype.type(nodata), pixels)
            with checked_writing():
                dataset.write(pixels, band + 1, window=Window(0, top, pixels.shape[1], len(pixels)))
    except BaseException:
        with suppress(OSError), checked_writing():
            dataset.close()
        raise
    with checked_writing():
        dataset.close()


def _transform(layout: Layout) -> Affine:
    rows, columns = (layout.coords[axis].values if axis in layout.coords else np.empty(0) for axis in "yx")
    transform = transform_of(rows, columns, layout.attrs)
    if transform is None:
        raise ValueError(
            "a GeoTIFF needs evenly spaced y and x coordinates, at least two of each; "
            "give the stack those, or delete attrs['crs'] and write a plain .tif"
        )
    return Affine(*transform.ravel().tolist())
