"""Small georeferenced scenes and cubes."""

import numpy as np
import rasterio
import xarray as xr
from scipy import ndimage

WEST, NORTH = 465_180, 5_080_250
BOUNDS = (WEST, NORTH - 240, WEST + 320, NORTH)


def cube(count=3):
    """24 x 32 pixels of 10 m, every fifth day of June 2024, as yet without a CRS."""
    ground = 1000 + 3000 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(24, 32)), 2)
    coords = {
        "time": np.datetime64("2024-06-01T10:00", "ns") + np.arange(count) * np.timedelta64(5, "D"),
        "y": NORTH - 5.0 - 10 * np.arange(24),
        "x": WEST + 5.0 + 10 * np.arange(32),
    }
    return xr.DataArray(np.stack([ground + t for t in range(count)]).astype("float32"), coords, name="red")


def save_map(path, bands, *, west=WEST, pixel=10, **options):
    bands = np.reshape(bands, (-1, *np.shape(bands)[-2:]))
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(pixel, 0, west, 0, -pixel, NORTH)}
    sizes = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with rasterio.open(
        path, "w", **{"driver": "GTiff", "dtype": bands.dtype, **sizes, **place, **options}
    ) as file:
        file.write(bands)


def place_of(path):
    with rasterio.open(path) as file:
        return file.crs.to_epsg(), tuple(round(edge, 6) for edge in file.bounds)


def save_sentinel2(folder, truth, name="{band}.tif", **options):
    """Each of the (c, y, x) bands at its own resolution, with 0 in the last 12 columns."""
    for band in truth.c.values:
        size = {"B01": 60, "B05": 20, "B8A": 20, "B11": 20}.get(band, 10)
        seen = truth.sel(c=band).where(truth.x < truth.x[-12], 0).coarsen(y=size // 10, x=size // 10).mean()
        path = folder / name.format(band=band, size=size)
        path.parent.mkdir(parents=True, exist_ok=True)
        save_map(path, seen.values.round().astype("uint16"), pixel=size, **options)
