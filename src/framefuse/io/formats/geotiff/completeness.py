"""Whether a raster file is whole. GDAL opens a cut one, and reads what is missing from some as zeros."""

import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from rasterio.windows import Window

_STRIPS, _TILES = (273, 279), (324, 325)  # the tags of their offsets and their lengths
_LABELS = (33_550, 33_922, 34_264, 34_735, 34_736, 34_737, 42_112, 42_113)  # place, metadata and nodata
_TYPES = {2: "u1", 3: "u2", 4: "u4", 12: "f8", 16: "u8"}


def is_whole(path: Path, dataset: Any) -> bool:
    """Quick: no more than one block is decoded."""
    if dataset.driver == "GTiff":
        return is_whole_tiff(path)
    if dataset.driver.startswith("JP2"):
        return _is_whole_jpeg_2000(path)
    if dataset.driver == "ENVI" and (header := dataset.tags(ns="ENVI")).get("file_compression") != "1":
        pixels = dataset.count * dataset.height * dataset.width * np.dtype(dataset.dtypes[0]).itemsize
        return path.stat().st_size >= int(header.get("header_offset", 0)) + pixels
    if dataset.driver == "HFA" and not _is_whole_erdas(path):
        return False
    if dataset.driver != "VRT" and dataset.count:
        for row in (0, dataset.height - 1):  # some formats store the bottom row first
            dataset.read(dataset.count, window=Window(dataset.width - 1, row, 1, 1))  # raises if it is gone
    return True


def is_whole_tiff(path: Path, *, may_be_sparse: bool = True) -> bool:
    """Every directory, with its labels and pixels, lies within the file: pages, masks and overviews."""
    with path.open("rb") as file:
        try:
            for tags in _directories(file):
                offsets, lengths = (tags[tag] for tag in (_TILES if _TILES[0] in tags else _STRIPS))
                if (offsets.astype("u8") + lengths).max() > _size(file):
                    return False
                if not (may_be_sparse or (offsets.all() and lengths.all())):
                    return False
        except (EOFError, KeyError, ValueError):
            return False
    return True


def _size(file: BinaryIO) -> int:
    return os.fstat(file.fileno()).st_size


def _bytes(file: BinaryIO, start: int, length: int) -> bytes:
    if start + length > _size(file):
        raise EOFError
    file.seek(start)
    return file.read(length)


def _numbers(file: BinaryIO, start: int, layout: str) -> tuple[Any, ...]:
    return struct.unpack(layout, _bytes(file, start, struct.calcsize(layout)))


def _directories(file: BinaryIO) -> Iterator[dict[int, np.ndarray]]:
    """Read by hand, since tifffile passes over what is missing with a line in its log."""
    order = "<" if _bytes(file, 0, 2) == b"II" else ">"
    is_big = _numbers(file, 2, order + "H") == (43,)
    counter, pointer, width = ("Q", "Q", 8) if is_big else ("H", "I", 4)
    (start,), seen = _numbers(file, width, order + pointer), set()
    if not start:
        raise EOFError
    while start and start not in seen:
        seen.add(start)
        (count,) = _numbers(file, start, order + counter)
        first, length = start + struct.calcsize(order + counter), 4 + 2 * width
        (start,) = _numbers(file, first + count * length, order + pointer)
        tags = {}
        for entry in range(first, first + count * length, length):
            tag, kind, number, offset = _numbers(file, entry, f"{order}HH2{pointer}")
            if tag in (*_STRIPS, *_TILES, *_LABELS) and kind in _TYPES:
                dtype = np.dtype(order + _TYPES[kind])
                size = number * dtype.itemsize
                tags[tag] = np.frombuffer(
                    _bytes(file, offset if size > width else entry + 4 + width, size), dtype
                )
        yield tags


def _is_whole_jpeg_2000(path: Path) -> bool:
    """A JP2 file is a run of boxes that state their lengths. The one with the pixels may run to the end."""
    with path.open("rb") as file:
        size, start = _size(file), 0
        try:
            while start + 8 <= size:
                length, kind = _numbers(file, start, ">I4s")
                if length == 0 or length == 0xFF4FFF51:  # to the end, or a bare codestream
                    return _bytes(file, max(size - 64, 0), min(size, 64)).rstrip(b"\0").endswith(b"\xff\xd9")
                start += max(_numbers(file, start + 8, ">Q")[0] if length == 1 else length, 8)
                if kind == b"jp2c":
                    return start <= size
        except EOFError:
            pass
    return False


def _is_whole_erdas(path: Path) -> bool:
    """An IMG file is a tree of entries. Those that place it on the map often come after its pixels."""
    with path.open("rb") as file:
        try:
            (header,) = _numbers(file, 16, "<I")
            waiting, seen = {_numbers(file, header + 8, "<I")[0]}, {0}
            while waiting:
                seen.add(entry := waiting.pop())
                following, _, _, child, data, length = _numbers(file, entry, "<6I")
                if data and data + length > _size(file):
                    return False
                waiting |= {following, child} - seen
        except EOFError:
            return False
    return True
