"""Parts of a large TIFF page, read without touching the rest."""

from itertools import product
from typing import Any

import numpy as np

from ...input.source import TILE_SIDE, is_large


def chunk_of(page: Any, *, unbroken: bool) -> tuple[int, int] | None:
    """A chunk made of whole tiles or strips, or None for a page that is best read whole."""
    if not is_large(page.imagelength, page.imagewidth) or page.imagedepth > 1:
        return None
    if unbroken:
        return TILE_SIDE, TILE_SIDE
    rows, columns = _segment_shape(page)
    columns *= max(1, TILE_SIDE // columns)
    return rows * max(1, min(TILE_SIDE, TILE_SIDE**2 // columns) // rows), columns


def read_unbroken(page: Any, start: int, rows: range, columns: range) -> np.ndarray:
    """A (y, x, samples) window of the uncompressed plane at byte `start`."""
    handle, samples = page.parent.filehandle, page.shaped[-1]
    window = np.empty((len(rows), len(columns), samples), page.parent.byteorder + page.dtype.char)
    for line, row in zip(window, rows, strict=True):
        handle.seek(start + (row * page.imagewidth + columns.start) * samples * window.itemsize)
        line[:] = np.frombuffer(handle.read(line.nbytes), window.dtype).reshape(line.shape)
    return window


def read_segments(page: Any, sample: int, rows: range, columns: range) -> np.ndarray:
    """A (y, x, samples) window, from the tiles or strips under it. `sample` counts separate planes."""
    key, handle = page.keyframe, page.parent.filehandle
    height, width = _segment_shape(key)
    down, across = -(-key.imagelength // height), -(-key.imagewidth // width)
    window = np.full((len(rows), len(columns), key.shaped[-1]), key.nodata, key.dtype)
    for i, j in product(
        range(rows.start // height, -(-rows.stop // height)),
        range(columns.start // width, -(-columns.stop // width)),
    ):
        index = (sample * down + i) * across + j
        if not (page.dataoffsets[index] and page.databytecounts[index]):
            continue  # a sparse file leaves empty tiles out
        handle.seek(page.dataoffsets[index])
        encoded = handle.read(page.databytecounts[index])
        pixels = key.decode(encoded, index, jpegtables=page.jpegtables, jpegheader=key.jpegheader)[0][0]
        top, left = i * height - rows.start, j * width - columns.start
        part = pixels[max(0, -top) : len(rows) - top, max(0, -left) : len(columns) - left]
        window[max(0, top) :, max(0, left) :][: part.shape[0], : part.shape[1]] = part
    return window


def _segment_shape(page: Any) -> tuple[int, int]:
    return (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)
