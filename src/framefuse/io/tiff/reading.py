"""Reading a TIFF as a stack."""

import logging
import struct
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..layout import Layout, with_record
from ..source import Reader, Request, check_plane_size, damaged
from .labels import NODATA_TAG, RECORD_TAG, read_coords
from .windows import chunk_of, read_segments, read_unbroken

_LETTERS = {"T": "t", "Z": "z", "C": "c", "S": "c", "E": "c", "Y": "y", "X": "x", "R": "p", "M": "p"}


def open_file(path: Path, request: Request) -> Reader:
    with _parsing(path):
        tif = (
            tifffile.TiffFile(path, is_ome=False, is_mmstack=False)
            if request.alone
            else tifffile.TiffFile(path)
        )
        try:
            return _TiffReader(path, tif)
        except BaseException:
            tif.close()
            raise


class _Unsupported(ValueError):
    """A sound file that is not one stack."""


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    """Turn tifffile's many kinds of error into one, and keep its log of them off the user's screen."""
    thread, logger = threading.get_ident(), logging.getLogger("tifffile")

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    logger.addFilter(from_elsewhere)
    try:
        yield
    except _Unsupported as error:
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
    def __init__(self, path: Path, tif: tifffile.TiffFile) -> None:
        self._tif, self.files = tif, [path]
        _check_page_chain(tif)
        self._series = _series_of(tif)
        first = self._series[0]
        page = first.keyframe
        self._page_size, self._stored = page.size, np.dtype(first.dtype)
        self._pages_each = first.size // page.size
        check_plane_size(path, page.size, self._stored)
        self._check_data()

        axes, shape = "".join(_LETTERS.get(axis, "?") for axis in first.axes), tuple(first.shape)
        if first.kind == "shaped" and not {"y", "x"} <= set(axes):
            axes = "?" * (len(shape) - 2) + "yx"
        if len(self._series) > 1:
            axes, shape = ("p" if first.kind == "ome" else "?") + axes, (len(self._series), *shape)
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
        coords = {}
        try:
            coords = read_coords(tif, first.kind, dict(zip(axes, shape, strict=True)))
        except (ValueError, LookupError, SyntaxError) as error:
            warnings.warn(f"the pixel size and labels of {path.name} are unreadable ({error})", stacklevel=2)
        record = tif.pages.first.tags.valueof(RECORD_TAG)
        self.layout = with_record(Layout(axes, shape, dtype, coords, attrs), record)

    def _check_data(self) -> None:
        """Find missing pixels now rather than hours into a job, and note the other files of a set."""
        parts: dict[str, None] = {}
        for series in self._series:
            if series.dataoffset is not None:
                ends = [(series.keyframe.parent, series.dataoffset + series.nbytes)]
            else:
                pages = list(series)
                if len(pages) < self._pages_each or any(page is None for page in pages):
                    raise ValueError("some of its planes, or of the files that hold them, are missing")
                ends = [
                    (page.parent, max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))))
                    for page in pages
                ]
            for parent, end in ends:
                if end > parent.filehandle.size:
                    raise ValueError(f"{parent.filename} ends before its pixels do")
                parts[parent.filehandle.path] = None
        self.files += [Path(part) for part in parts if part != self._tif.filehandle.path]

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
        return Path((series[index] if series.dataoffset is None else series.keyframe).parent.filehandle.path)

    @contextmanager
    def _page(self, index: int) -> Iterator[tuple[Any, int | None]]:
        """A page with its file open, and where its pixels start if they are stored unbroken."""
        number, index = divmod(index, self._pages_each)
        series = self._series[number]
        with _parsing(self.files[0]):
            # Past 4 GB ImageJ lists only the first page, so unbroken data is read by its offset.
            start = series.dataoffset
            page = series[index] if start is None else series.keyframe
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


def _check_page_chain(tif: tifffile.TiffFile) -> None:
    """tifffile stops quietly at a broken link, which would pass a cut stack off as a shorter one."""
    if not len(tif.pages):
        raise ValueError("it has no images")
    link = tif.pages.next_page_offset
    if link is not None and not tif.is_scanimage:
        tif.filehandle.seek(link)
        if tif.filehandle.read(tif.tiff.offsetsize) != bytes(tif.tiff.offsetsize):
            raise ValueError(f"it breaks off after page {len(tif.pages)}")


def _series_of(tif: tifffile.TiffFile) -> list[Any]:
    """The series that make the stack: one, the positions of an OME-TIFF, or frames appended one by one."""
    found = [
        series for series in tif.series if not series.keyframe.is_reduced and not series.keyframe.is_mask
    ]
    found = found or tif.series[:1]
    first = found[0]
    if first.dtype.kind not in "biuf":
        raise _Unsupported(f"holds {first.dtype} values; save their magnitude or real part instead")
    if not tif.is_ome and (promised := (tif.imagej_metadata or {}).get("images", 1)) > max(
        len(tif.pages), first.size // first.keyframe.size
    ):
        raise ValueError(f"it should hold {promised} images")
    if first.kind == "generic":
        # tifffile takes any page of half the size for a preview; only one marked so is safe to skip.
        pages = [(level, level.keyframe) for series in found for level in series.levels[1:]]
        found += [level for level, page in pages if not page.is_reduced and not page.is_subifd]
    if any((series.shape, series.dtype) != (first.shape, first.dtype) for series in found):
        kinds = ", ".join(dict.fromkeys(f"{series.shape} {series.dtype}" for series in found))
        raise _Unsupported(
            f"holds images of different sizes or types ({kinds}); save the ones you want alone"
        )
    return found


def _lookup_table(tif: tifffile.TiffFile, page: Any) -> np.ndarray | None:
    """Intensities for stored values that are not. In microscopy files the table is only for display."""
    if tif.is_imagej or tif.is_ome:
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
