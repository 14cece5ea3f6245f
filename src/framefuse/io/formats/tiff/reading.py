"""Reading a TIFF as a stack."""

import base64
import logging
import struct
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...input.images import choose_images, describe
from ...input.source import Reader, Request, check_plane_size, damaged
from ...labels.layout import Layout
from ...labels.record import with_record
from ..microscopes.reader import Unsupported
from .display import with_imagej_display, with_ome_display
from .instruments import scanimage_axes, with_instrument_labels
from .labels import ICC_TAG, NODATA_TAG, RECORD_TAG, ome_coords, read_coords
from .structure import check_structure, letters_of, other_files, recorded_pages, series_of
from .windows import chunk_of, read_segments, read_unbroken

_PLAIN_KINDS = ("generic", "uniform", "scanimage")  # series whose axes tifffile took from no other field


def open_file(path: Path, request: Request) -> Reader:
    flags: dict[str, Any] = {"is_ome": False, "is_mmstack": False} if request.alone else {}
    with path.open("rb") as file:
        is_big = b"+" in file.read(4)
    if is_big or path.stat().st_size < 2**31:
        flags["is_scanimage"] = False  # tifffile guesses at its pages, which is needed only past that size
    with _parsing(path):
        tif = tifffile.TiffFile(path, **flags)
    try:
        with _parsing(path):
            check_structure(tif)
            found = series_of(tif)
            listed = [(each.name or "", describe(letters_of(each), each.shape, each.dtype)) for each in found]
        together = len({(each.shape, each.dtype) for each in found}) == 1
        chosen = choose_images(path, listed, request.image, together=together)
        with _parsing(path):
            reader = _TiffReader(path, tif, [found[n] for n in chosen], request.axes)
        reader.part = f"{chosen[0]}+{len(chosen)}"
        return reader
    except BaseException:
        tif.close()
        raise


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    """Turn tifffile's many kinds of error into one, and keep its log of them off the user's screen."""
    thread, logger = threading.get_ident(), logging.getLogger("tifffile")

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(from_elsewhere)
    try:
        yield
    except Unsupported as error:
        raise ValueError(f"{path} {error}") from None
    except (
        ValueError,
        LookupError,
        RuntimeError,
        TypeError,
        ArithmeticError,
        SyntaxError,
        struct.error,
    ) as error:
        raise damaged(path, error) from error
    finally:
        logger.removeFilter(from_elsewhere)


class _TiffReader(Reader):
    def __init__(self, path: Path, tif: tifffile.TiffFile, series: list[Any], given: str | None) -> None:
        self._tif, self._series, first = tif, series, series[0]
        if first.dtype.kind not in "biuf":
            raise Unsupported(f"holds {first.dtype} values; save their magnitude or real part instead")
        page = first.keyframe
        self._page_size, self._stored = page.size, np.dtype(first.dtype)
        check_plane_size(path, page.size, self._stored)
        axes = letters_of(first)
        shape, self._pages = recorded_pages(path, first)
        self._pages_each = len(self._pages)
        self.files = [path, *other_files(tif, series, self._pages)]

        if tif.pages.first.is_scanimage and axes.endswith("yx") and first.kind in _PLAIN_KINDS:
            try:
                sizes = scanimage_axes(tif, self._pages_each)
            except Unsupported:
                if given is None:
                    raise
                sizes = {"?": self._pages_each}
            axes, shape = "".join(sizes) + "yx", (*sizes.values(), *shape[-2:])
        if axes.startswith("pp"):  # the tiles of each position
            axes, shape = axes[1:], (shape[0] * shape[1], *shape[2:])
        if len(series) > 1:
            axes, shape = ("p" if first.kind == "ome" else "?") + axes, (len(series), *shape)
        attrs: dict[str, Any] = {}
        if "S" in first.axes and page.photometric in (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR):
            attrs["rgb"] = True
        if axes.count("c") > 1:
            axes = axes.replace("c", "?", 1)
        with suppress(TypeError, ValueError):
            nodata = float(page.tags.valueof(NODATA_TAG))
            attrs["nodata"] = int(nodata) if self._stored.kind in "iu" and nodata.is_integer() else nodata

        dtype = np.dtype("uint8") if self._stored.kind == "b" else self._stored
        self._lookup = _lookup_table(tif, page)
        self.plane_size = page.size
        if self._lookup is not None:
            dtype = self._lookup.dtype
            if self._lookup.ndim == 2:
                axes, shape, attrs["rgb"], self.plane_size = axes + "c", (*shape, 3), True, 3 * page.size
        self.tile = chunk_of(page, unbroken=all(series.dataoffset is not None for series in self._series))
        if self.tile:
            self.plane_size //= page.shaped[0]  # samples stored apart are planes of their own
        if isinstance(profile := page.tags.valueof(ICC_TAG), bytes):
            attrs["icc_profile"] = base64.b64encode(profile).decode()
        self.layout = _labelled(Layout(axes, shape, dtype, {}, attrs), tif, series)

    def plane(self, index: int) -> np.ndarray:
        with self._page(index) as (page, start):
            if start is None:
                pixels = page.asarray(maxworkers=1)
            else:
                handle = page.parent.filehandle
                handle.seek(start)
                pixels = handle.read_array(page.parent.byteorder + self._stored.char, self._page_size)
        return pixels if self._lookup is None else self._lookup[pixels.astype(np.intp)]

    def window(self, index: int, rows: slice, columns: slice) -> np.ndarray:
        key = self._series[0].keyframe
        index, sample = divmod(index, key.shaped[0])
        down, across = range(key.imagelength)[rows], range(key.imagewidth)[columns]
        with self._page(index) as (page, start):
            if start is None:
                pixels = read_segments(page, sample, down, across)
            else:
                pixels = read_unbroken(page, start + sample * key.nbytes // key.shaped[0], down, across)
        pixels = pixels if self._lookup is None else self._lookup[pixels.astype(np.intp)]
        return pixels.reshape(len(down), len(across), *([-1] if self.layout.axes[-1] != "x" else []))

    def file_of(self, index: int) -> Path:
        samples = self._series[0].keyframe.shaped[0] if self.tile else 1
        number, index = divmod(index // samples, self._pages_each)
        series = self._series[number]
        return Path(
            (
                series[self._pages[index]] if series.dataoffset is None else series.keyframe
            ).parent.filehandle.path
        )

    @contextmanager
    def _page(self, index: int) -> Iterator[tuple[Any, int | None]]:
        """A page with its file open, and where its pixels start if they are stored unbroken."""
        number, index = divmod(index, self._pages_each)
        series = self._series[number]
        with _parsing(self.files[0]):
            # Past 4 GB ImageJ lists only the first page, so unbroken data is read by its offset.
            start = series.dataoffset
            page = series[self._pages[index]] if start is None else series.keyframe
            handle = page.parent.filehandle
            borrowed = handle.closed  # the other files of a set, which may be thousands, stay closed
            handle.open()
            try:
                yield page, None if start is None else start + index * self._page_size * self._stored.itemsize
            finally:
                if borrowed:
                    handle.close()

    def close(self) -> None:
        self._tif.close()


def _labelled(layout: Layout, tif: tifffile.TiffFile, series: list[Any]) -> Layout:
    """With the labels of the file's own fields, and those of our record that they do not contradict."""
    record, images = tif.pages.first.tags.valueof(RECORD_TAG), []
    with _leniently(tif):
        if tif.is_ome and series[0].kind in ("ome", "mmstack"):
            root = ElementTree.fromstring(tif.ome_metadata or "")
            images = root.findall("{*}Image")
            if len(images) == len(tif.series):
                chosen = set(map(id, series))
                images = [image for image, each in zip(images, tif.series, strict=True) if id(each) in chosen]
        coords = ome_coords(images, layout.sizes) if images else read_coords(tif, layout.sizes)
        layout = replace(layout, coords=coords)
    with _leniently(tif):
        layout = with_instrument_labels(layout, tif)
    layout = with_record(layout, record)
    with _leniently(tif):  # these go by the channels' names, which are settled only now
        layout = with_ome_display(layout, root, images[0]) if images else layout
        layout = with_imagej_display(layout, tif) if tif.is_imagej else layout
    return layout


@contextmanager
def _leniently(tif: tifffile.TiffFile) -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, SyntaxError, TypeError, AttributeError) as error:
        warnings.warn(f"the pixel size or labels of {tif.filename} are unreadable ({error})", stacklevel=2)


def _lookup_table(tif: tifffile.TiffFile, page: Any) -> np.ndarray | None:
    """Intensities for stored values that are not. In microscopy files the table is only for display."""
    if tif.is_imagej or tif.is_ome or tif.is_lsm or tif.is_stk or tif.is_fluoview or tif.is_metaseries:
        return None
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None:
        colours = page.colormap.T
        colours = (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)
        return colours[:, 0] if np.all(colours == colours[:, :1]) else colours
    inverted = (
        page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and "PhotometricInterpretation" in page.tags
    )
    if inverted and page.dtype.kind in "bu" and page.bitspersample <= 16 and not tif.is_shaped:
        return np.arange(2**page.bitspersample, dtype="uint8" if page.bitspersample <= 8 else "uint16")[::-1]
    return None
