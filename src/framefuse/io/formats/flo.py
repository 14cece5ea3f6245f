"""Middlebury `.flo`: one motion field, stored as (u, v), which is our (y, x) reversed."""

import struct
from pathlib import Path

import numpy as np

from ..input.source import Reader, Request, check_plane_size, damaged
from ..labels.layout import Coordinate, Layout
from ..output.outgoing import Outgoing

_HEADER = struct.Struct("<4sii")  # tag, width, height
_TAG = b"PIEH"
_LARGEST, _UNKNOWN = 1e9, 1e10


def open_file(path: Path, request: Request) -> Reader:
    return _FloReader(path)


class _FloReader(Reader):
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            header = file.read(_HEADER.size)
        if len(header) < _HEADER.size or not header.startswith(_TAG):
            raise damaged(path, "it does not start as a .flo file does")
        _, cols, rows = _HEADER.unpack(header)
        self.files, self.plane_size = [path], 2 * rows * cols
        if min(rows, cols) < 1 or path.stat().st_size != _HEADER.size + 4 * self.plane_size:
            raise damaged(path, f"its length does not fit {rows} x {cols} vectors")
        dtype = np.dtype("float32")
        check_plane_size(path, self.plane_size, dtype)
        self.layout = Layout("yxc", (rows, cols, 2), dtype, {"c": Coordinate(np.array(["dy", "dx"]))})

    def plane(self, index: int) -> np.ndarray:
        values = np.fromfile(self.files[0], "<f4", offset=_HEADER.size)
        if values.size != self.plane_size:
            raise damaged(self.files[0], "its length has changed")
        return _swap_components(values.reshape(self.layout.shape), np.nan)


def save(path: Path, suffix: str, stack: Outgoing) -> None:
    sizes = stack.layout.sizes
    if sizes.get("c") != 2:
        raise ValueError(
            f"a .flo file holds motion, with 2 values a pixel, but the stack is {sizes}; "
            "write a .tif, or pass axes='yxc' for a field of shape (y, x, 2)"
        )
    for axis in "pvzt":
        if sizes.get(axis, 1) > 1:
            remedy = "number the files, as in 'motion_%04d.flo'" if axis == "t" else "choose one"
            raise ValueError(
                f"a .flo file holds one field, not {sizes[axis]} along {axis!r}; {remedy}, or write a .tif"
            )
    stack = stack.arranged("pvtzyxc")
    (field,) = stack.planes(stack.data.ndim)
    with path.open("wb") as file:
        file.write(_HEADER.pack(_TAG, sizes["x"], sizes["y"]))
        file.write(_swap_components(field, _UNKNOWN).astype("<f4").tobytes())


def _swap_components(field: np.ndarray, unknown: float) -> np.ndarray:
    known = (np.abs(field) <= _LARGEST).all(axis=-1, keepdims=True)
    return np.where(known, field[..., ::-1], np.float32(unknown))
