"""Reading a TIFF as a stack."""

import base64
import logging
import struct
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...input.images import choose_images, describe
from ...input.source import Reader, Request, check_plane_size, damaged
from ...labels.layout import Layout
from ...labels.other_axes import keep_z_as_depth, with_other_axes
from ...labels.record import with_record
from ..microscopes.reader import Unsupported
from .display import with_imagej_display, with_ome_display
from .instruments import scanimage_axes, with_instrument_labels
from .labels import ICC_TAG, NODATA_TAG, RECORD_TAG, ome_coords, read_coords
from .sets import described_set, metadata_file
from .structure import check_structure, letters_of, other_axes, other_files, recorded_pages, series_of
from .windows import chunk_of, read_segments, read_unbroken

_PLAIN_KINDS = ("generic", "uniform", "scanimage")  # series whose axes tifffile took from no other field


def open_file(path: Path, request: Request) -> Reader:
    with path.open("rb") as file:
        if path.suffix.lower() == ".ome" and file.read(2) not in (b"II", b"MM"):
            return _open_set(path, path, request)
    tif = _open_tiff(path, {"is_ome": False, "is_mmstack": False} if request.alone else {})
    with ExitStack() as opened:
        opened.enter_context(tif)
        with _parsing(path):
            source = metadata_file(path, tif)
        if source is not None:
            try:
                reader = _open_set(path, source, request)
            except OSError as error:
                warnings.warn(
                    f"only this file's own pages are read, as its OME set does not open: {error}",
                    stacklevel=2,
                )
            else:
                if request.axes is None or len(request.axes) == len(reader.layout.axes):
                    return reader
                reader.close()  # the axes are those of this file's own pages
        opened.pop_all()
    return _open_chosen_images(path, tif, request)


def _open_set(path: Path, source: Path, request: Request) -> Reader:
    """The set that `source` describes, of which the user named `path`."""
    with _parsing(path):
        member, xml = described_set(source)
    reader = _open_chosen_images(path, _open_tiff(member, {"omexml": xml}), request, is_member=path != source)
    reader.files = list(dict.fromkeys([*reader.files, member, source]))
    return reader


def _open_tiff(path: Path, flags: dict[str, Any]) -> tifffile.TiffFile:
    with path.open("rb") as file:
        is_big = b"+" in file.read(4)
    if is_big or path.stat().st_size < 2**31:
        flags["is_scanimage"] = False  # tifffile guesses at its pages, which is needed only past that size
    with _parsing(path):
        return tifffile.TiffFile(path, **flags)


def _open_chosen_images(
    path: Path, tif: tifffile.TiffFile, request: Request, *, is_member: bool = False
) -> Reader:
    try:
        with _parsing(path):
            check_structure(tif)
            found = series_of(tif)
            listed = [(each.name or "", describe(letters_of(each), each.shape, each.dtype)) for each in found]
        together, image = len({(each.shape, each.dtype) for each in found}) == 1, request.image
        if is_member:
            own = str(path.resolve())
            holding = [
                n
                for n, each in enumerate(found)
                if any(page is not None and page.parent.filehandle.path == own for page in each)
            ]
            if not holding:
                raise OSError(f"its XML does not list {path.name}")
            if image is None and not together and len(holding) == 1:
                image = holding[0]
        chosen = choose_images(path, listed, image, together=together)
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
        axes, others = letters_of(first), other_axes(first)
        shape, self._pages = recorded_pages(path, first)
        self.files = [path, *other_files(tif, series, self._pages)]

        if tif.pages.first.is_scanimage and axes.endswith("yx") and first.kind in _PLAIN_KINDS:
            try:
                sizes, self._pages = scanimage_axes(tif, len(self._pages), keep_all=given is not None)
            except Unsupported:
                if given is None:
                    raise
                sizes = {"?": len(self._pages)}
            axes, shape = "".join(sizes) + "yx", (*sizes.values(), *shape[-2:])
        self._pages_each = len(self._pages)
        if axes.startswith("pp"):  # the tiles of each position
            axes, shape = axes[1:], (shape[0] * shape[1], *shape[2:])
        if len(series) > 1:
            axes, shape = ("p" if first.kind == "ome" else "?") + axes, (len(series), *shape)
            others = others if first.kind == "ome" else ["", *others]
        attrs: dict[str, Any] = {}
        if "S" in first.axes and page.photometric in (tifffile.PHOTOMETRIC.RGB, tifffile.PHOTOMETRIC.YCBCR):
            attrs["rgb"] = True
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
        layout = with_other_axes(_labelled(Layout(axes, shape, dtype, {}, attrs), tif, series), others)
        self.layout = keep_z_as_depth(layout) if tif.is_lsm or tif.pages.first.is_scanimage else layout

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
            index = self._pages[index]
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


def _labelled(layout: Layout, tif: tifffile.TiffFile, series: list[Any]) -> Layout:
    """With the labels of the file's own fields, and those of our record that they do not contradict."""
    record, images = tif.pages.first.tags.valueof(RECORD_TAG), []
    with _warn_on_bad_labels(tif):
        if tif.is_ome and series[0].kind in ("ome", "mmstack"):
            root = ElementTree.fromstring(tif.ome_metadata or "")
            images = root.findall("{*}Image")
            if len(images) == len(tif.series):
                chosen = set(map(id, series))
                images = [image for image, each in zip(images, tif.series, strict=True) if id(each) in chosen]
        coords = ome_coords(images, layout.sizes) if images else read_coords(tif, layout.sizes)
        layout = replace(layout, coords=coords)
    with _warn_on_bad_labels(tif):
        layout = with_instrument_labels(layout, tif)
    layout = with_record(layout, record)
    with _warn_on_bad_labels(tif):  # these go by the channels' names, which are settled only now
        layout = with_ome_display(layout, root, images[0]) if images else layout
        layout = with_imagej_display(layout, tif) if tif.is_imagej else layout
    return layout


@contextmanager
def _warn_on_bad_labels(tif: tifffile.TiffFile) -> Iterator[None]:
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
