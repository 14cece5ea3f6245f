"""SER, the uncompressed video of planetary cameras."""

import math
import struct
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..input.source import Reader, Request, check_plane_size, damaged
from ..labels.layout import BAYER_ORDER, Coordinate, Layout

_HEADER = struct.Struct("<18x6i136x")
_MONO, _RGB, _BGR = 0, 100, 101
_PATTERNS = {8: "RGGB", 9: "GRBG", 10: "GBRG", 11: "BGGR"}
_TICKS_A_SECOND = 10**7


def open_file(path: Path, request: Request) -> Reader:
    return _SerReader(path)


class _SerReader(Reader):
    def __init__(self, path: Path) -> None:
        self.files = [path]
        with path.open("rb") as file:
            header = file.read(_HEADER.size)
        if len(header) < _HEADER.size:
            raise damaged(path, "it ends within its header")
        self._colour, order_flag, width, height, bits, declared = _HEADER.unpack(header)
        if min(width, height, bits) < 1 or bits > 16 or declared < 0:
            raise damaged(path, f"it declares {declared} frames of {width} × {height} pixels and {bits} bits")
        if self._colour not in (_MONO, _RGB, _BGR, *_PATTERNS):
            raise ValueError(
                f"{path} has colour filters (ColorID {self._colour}) that are not a red, green and blue Bayer "
                "pattern; convert it to RGB or mono first"
            )
        self._shape = (height, width, 3) if self._colour in (_RGB, _BGR) else (height, width)
        self._stored, self.plane_size = np.dtype("<u2" if bits > 8 else "u1"), math.prod(self._shape)
        check_plane_size(path, self.plane_size, self._stored)
        self._frame_bytes = self.plane_size * self._stored.itemsize
        present = (path.stat().st_size - _HEADER.size) // self._frame_bytes
        if not present:
            raise damaged(path, "it holds no whole frame")
        count = min(declared, present) or present  # a recording that broke off never wrote its count
        if count != declared:
            warnings.warn(
                f"{path.name} declares {declared} frames but holds {count}, which are read; it was cut short",
                stacklevel=2,
            )
        if order_flag and bits > 8:
            # The specification says this means little-endian; most programs mean big-endian by it.
            frame = self.plane(count // 2)
            if _roughness(frame.byteswap()) <= _roughness(frame):
                self._stored = np.dtype(">u2")
        attrs: dict[str, Any] = {"rgb": True} if len(self._shape) == 3 else {}
        if self._colour in _PATTERNS:
            attrs[BAYER_ORDER] = _PATTERNS[self._colour]
        shape = (count, *self._shape)
        self.layout = Layout("tyxc"[: len(shape)], shape, self._stored.newbyteorder("="), {}, attrs)
        if count == declared > 1:
            self.layout = _timed(self.layout, self._read(count, np.dtype("<i8"), count))

    def _read(self, frame: int, dtype: np.dtype[Any], count: int) -> np.ndarray:
        return np.fromfile(self.files[0], dtype, count, offset=_HEADER.size + frame * self._frame_bytes)

    def plane(self, index: int) -> np.ndarray:
        values = self._read(index, self._stored, self.plane_size)
        if values.size < self.plane_size:
            raise damaged(self.files[0], f"frame {index} is missing")
        frame = values.reshape(self._shape)
        return frame[..., ::-1] if self._colour == _BGR else frame


def _roughness(frame: np.ndarray) -> float:
    """Between every second pixel, since those have one colour in a mosaic too."""
    return float(np.abs(np.diff(frame[:, ::2].astype(np.float32), axis=1)).sum())


def _timed(layout: Layout, ticks: np.ndarray) -> Layout:
    """With the times that follow the frames, if they are all there and run forwards."""
    if len(ticks) < layout.shape[0] or ticks[0] <= 0 or ticks[-1] == ticks[0] or (np.diff(ticks) < 0).any():
        return layout
    seconds = (ticks - ticks[0]) / _TICKS_A_SECOND
    start = np.datetime64("0001-01-01", "us") + np.timedelta64(ticks[0] // 10, "us")
    attrs = layout.attrs | {"frame_rate": float((len(ticks) - 1) / seconds[-1]), "start_time": f"{start}Z"}
    # A coarse clock gives neighbours one time, which no video or index can hold.
    coords = {"t": Coordinate(seconds, "s")} if np.diff(ticks).all() else {}
    return replace(layout, coords=coords, attrs=attrs)
