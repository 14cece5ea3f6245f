"""Reading a GeoTIFF, or any other raster that GDAL knows, as a stack."""

import warnings
from contextlib import closing, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.windows import Window

from ...input.source import Reader, Request, check_plane_size
from ...input.urls import Url, redacted
from .labels import layout_of
from .opening import gdal, open_part, open_raster, reading

_WINDOW_SIDE = 2048
_URL_WINDOW_SIDE = 512
_SAMPLE_SIDE = 64


def open_file(path: Path, request: Request) -> Reader:
    dataset, files = open_raster(path)
    try:
        with reading(path), nullcontext() if isinstance(path, Url) else gdal():
            pages = _chosen_pages(path, dataset, request.image)
            if pages:
                dataset.close()
                dataset = open_part(path, pages[0])
            return _RasterReader(files, dataset, pages)
    except BaseException:
        dataset.close()
        raise


def _chosen_pages(path: Path, dataset: Any, image: int | str | None) -> list[str]:
    """GDAL's names for the pages or subdatasets to read. There are none in a file that is one raster."""
    tags = dataset.tags(ns="SUBDATASETS") if dataset.driver == "GTiff" or not dataset.count else {}
    names = [name for key, name in tags.items() if key.endswith("_NAME")]
    if not names:
        if not dataset.count:
            raise ValueError(f"{path} holds no raster")
        return []
    if isinstance(path, Url) and not dataset.crs:  # GDAL would take OME's or ImageJ's channels for time
        raise ValueError(f"{path} is a TIFF stack and no GeoTIFF; download it first")
    listed = "; ".join(f"{n}: {tags.get(f'SUBDATASET_{n + 1}_DESC', name)}" for n, name in enumerate(names))
    if image is not None:
        chosen = [name for n, name in enumerate(names) if image in (n, name.rpartition(":")[2].lstrip("/"))]
        if not chosen:
            raise ValueError(f"{path} has no image {image!r}; it holds {listed}")
        return chosen[:1]
    if dataset.count and not all(_is_like(path, name, dataset) for name in names[1:]):
        warnings.warn(
            f"the pages of {path.name} differ in size, type or place, so only the first is read; "
            f"pass image=1 for another ({listed})",
            stacklevel=2,
        )
        return names[:1]
    if not dataset.count and len(names) > 1:
        raise ValueError(f"{path} holds several images ({listed}); choose one, as with image=0")
    return names


def _is_like(path: Path, name: str, first: Any) -> bool:
    with closing(open_part(path, name)) as page:
        is_there = page.transform.is_identity or page.transform.almost_equals(first.transform, 1e-9)
        return is_there and (page.shape, page.dtypes) == (first.shape, first.dtypes)


class _RasterReader(Reader):
    """Each band of each page is a plane."""

    def __init__(self, files: list[Path], dataset: Any, pages: list[str]) -> None:
        path, self.files, self._pages, self._page, self._dataset = files[0], files, pages, 0, dataset
        self.part = redacted("\n".join(pages))
        if any("complex" in dtype for dtype in dataset.dtypes):
            raise ValueError(f"{path} holds complex values; save their magnitude instead")
        self.plane_size = dataset.height * dataset.width
        check_plane_size(path, self.plane_size, np.dtype(dataset.dtypes[0]))
        side = _URL_WINDOW_SIDE if isinstance(path, Url) else _WINDOW_SIDE
        rows, columns = (
            block * (side // block) or min(block, _WINDOW_SIDE) for block in dataset.block_shapes[0]
        )
        self.tile = min(rows, dataset.height), min(columns, dataset.width)

        self._alpha = _alpha_band(path, dataset)
        self._bands = [band for band in range(dataset.count) if band != self._alpha]
        stored = np.result_type(*(dataset.dtypes[band] for band in self._bands))
        self._masked = dataset.mask_flag_enums[0] == [MaskFlags.per_dataset] or (
            len({repr(dataset.nodatavals[band]) for band in self._bands}) > 1
        )
        # Where no one value marks the holes, they become NaN.
        has_holes = self._masked or self._alpha is not None
        dtype = np.result_type(stored, np.float32) if has_holes else stored
        layout = layout_of(path, dataset, self._bands, len(pages) or 1, dtype)
        self.layout = replace(
            layout, attrs=layout.attrs | ({"source_dtype": stored.name} if has_holes else {})
        )

    def plane(self, index: int) -> np.ndarray:
        return self.window(index, slice(0, self._dataset.height), slice(0, self._dataset.width))

    def window(self, index: int, rows: slice, columns: slice) -> np.ndarray:
        page, band = divmod(index, len(self._bands))
        window = Window.from_slices(rows, columns, *self._dataset.shape)
        with reading(self.files[0]):
            if page != self._page:
                opened = open_part(self.files[0], self._pages[page])
                self._dataset.close()
                self._dataset, self._page = opened, page
            pixels = self._dataset.read(self._bands[band] + 1, window=window, masked=self._masked)
            pixels = np.ma.filled(pixels.astype(self.layout.dtype, copy=False), np.nan)
            if self._alpha is not None:
                pixels[self._dataset.read(self._alpha + 1, window=window) == 0] = np.nan
        return pixels

    def close(self) -> None:
        self._dataset.close()


def _alpha_band(path: Path, dataset: Any) -> int | None:
    """GDAL calls the fourth of four 8-bit bands alpha unless told otherwise, though it is often infrared."""
    if ColorInterp.alpha not in dataset.colorinterp or dataset.count == 1:
        return None
    band = dataset.colorinterp.index(ColorInterp.alpha)
    height, width = (min(side, _SAMPLE_SIDE) for side in dataset.shape)
    corners = np.linspace((0, 0), (dataset.width - width, dataset.height - height), 5).astype(int).tolist()
    sample = np.stack([dataset.read(band + 1, window=Window(*corner, width, height)) for corner in corners])
    shown = sample[sample > 0]
    if not shown.size or np.mean(shown == shown.max()) > 0.25:
        return band
    warnings.warn(
        f"band {band + 1} of {path.name} is marked as alpha but varies as an image does, so it is read as one",
        stacklevel=2,
    )
    return None
