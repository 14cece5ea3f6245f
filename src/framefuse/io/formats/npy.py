"""NumPy's `.npy`. Our record follows the values, where NumPy does not look."""

import json
from contextlib import suppress
from pathlib import Path
from tokenize import TokenError

import numpy as np

from ...stack.axes import axes_of, check_axes
from ..input.source import TILE_SIDE, Reader, Request, check_plane_size, damaged, is_large
from ..labels.layout import Layout
from ..labels.record import to_record, with_record
from ..output.block_writing import write_blocks
from ..output.outgoing import Outgoing

_MAX_RECORD_BYTES = 2**26


def open_file(path: Path, request: Request) -> Reader:
    return _NpyReader(path, request.axes)


class _NpyReader(Reader):
    def __init__(self, path: Path, axes: str | None) -> None:
        self.files = [path]
        array = self._mapped()
        if array.dtype.kind not in "biuf" or array.ndim < 2:
            raise ValueError(
                f"{path} holds {array.dtype} of shape {array.shape}; an image has two or more axes of real numbers"
            )
        letters = "?" * (array.ndim - 2) + "yx"
        with suppress(ValueError):  # `read` asks for the axes, or says what is wrong with those given
            letters = axes_of(array, axes)
        with path.open("rb") as file:
            file.seek(array.offset + array.nbytes)
            record = file.read(_MAX_RECORD_BYTES)
        with suppress(ValueError, TypeError, KeyError):
            letters = check_axes(json.loads(record)["axes"], array.shape)
        attrs = {"rgb": True} if letters.endswith("c") and array.shape[-1] in (3, 4) else {}
        self.layout = with_record(
            Layout(letters, array.shape, array.dtype.newbyteorder("="), {}, attrs), record
        )
        letters = self.layout.axes
        split = min(letters.index("y"), letters.index("x"))
        self._leading = array.shape[:split]
        self.plane_size = int(np.prod(array.shape[split:])) if array.size else 0
        check_plane_size(path, self.plane_size, array.dtype)
        if letters[split:] in ("yx", "yxc") and is_large(*array.shape[split : split + 2]):
            self.tile = TILE_SIDE, TILE_SIDE

    def _mapped(self) -> np.memmap:
        """Mapped anew for each read, since the pages of a lasting map would count as memory in use."""
        try:
            return np.lib.format.open_memmap(self.files[0], mode="r")
        except (ValueError, OverflowError, TokenError) as error:
            raise damaged(self.files[0], error) from error

    def plane(self, index: int) -> np.ndarray:
        return self.window(index, slice(None), slice(None))

    def window(self, index: int, rows: slice, columns: slice) -> np.ndarray:
        place = tuple(map(int, np.unravel_index(index, self._leading)))
        return np.array(self._mapped()[place][rows, columns])


def save(path: Path, suffix: str, stack: Outgoing) -> None:
    layout = stack.layout
    header = {"descr": layout.dtype.str, "fortran_order": False, "shape": tuple(map(int, layout.shape))}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        start = file.tell()
        write_blocks(file, start, stack)
        file.seek(start + layout.nbytes)
        file.write(to_record(layout).encode())
