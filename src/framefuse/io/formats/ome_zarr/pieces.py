"""The tasks that fill a store. They run wherever the blocks are computed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ...output.conversion import Conversion
from ...output.destination import flush_to_disk


@dataclass(frozen=True)
class Piece:
    """Whole chunks of one array, which no other task writes."""

    array: Path
    region: tuple[slice, ...]

    @property
    def shape(self) -> list[int]:
        return [cut.stop - cut.start for cut in self.region]

    def read(self) -> np.ndarray:
        return np.asarray(zarr.open_array(self.array, mode="r")[self.region])

    def write(self, values: np.ndarray) -> None:
        try:
            array = zarr.open_array(self.array, mode="r+")
        except FileNotFoundError:
            raise OSError(f"a worker cannot see {self.array}; write to a disk that all share") from None
        # With every chunk in a file, a missing file is always a loss.
        array = array.with_config({"write_empty_chunks": True})
        array[self.region] = values
        for file in self.files(array):
            flush_to_disk(file)

    def files(self, array: Any) -> Iterator[Path]:
        spans = zip(self.region, array.chunks, strict=True)
        for index in product(*(range(cut.start // side, math.ceil(cut.stop / side)) for cut, side in spans)):
            yield self.array / array.metadata.encode_chunk_key(index)


def store_block(conversion: Conversion, piece: Piece, block: np.ndarray) -> tuple[int, int]:
    own = replace(conversion)
    piece.write(own(np.asarray(block)).reshape(piece.shape))
    return own.clipped, own.missing


def block_agrees(conversion: Conversion, piece: Piece, block: np.ndarray) -> bool:
    stored, again = piece.read(), replace(conversion)(np.asarray(block)).reshape(piece.shape)
    if conversion.source.kind != "f":
        return np.array_equal(again, stored)
    # Another processor may round differently.
    peak = np.abs(stored[np.isfinite(stored) & (stored != conversion.nodata)].astype(float)).max(initial=0)
    slack = min(1e-5, 100 * float(np.finfo(conversion.source).eps)) * peak
    return np.allclose(again, stored, rtol=0, atol=slack, equal_nan=True)


def store_halved(nodata: Any, piece: Piece, finer: Piece) -> tuple[int, int]:
    """The mean of the usable pixels of each 2 x 2."""
    fine = finer.read()
    fine = np.pad(
        fine, [(0, size % 2 if n >= fine.ndim - 2 else 0) for n, size in enumerate(fine.shape)], "edge"
    )
    quarters = np.stack([fine[..., y::2, x::2] for y in (0, 1) for x in (0, 1)])
    usable = np.isfinite(quarters) & (True if nodata is None else quarters != nodata)
    mean = quarters.sum(axis=0, where=usable, dtype=float) / np.maximum(usable.sum(axis=0), 1)
    mean = (mean if fine.dtype.kind == "f" else np.rint(mean)).astype(fine.dtype)
    piece.write(np.where(usable.any(axis=0), mean, quarters[0]))
    return 0, 0
