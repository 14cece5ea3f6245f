"""From an open file to a dask array that can be pickled and shared between threads."""

import math
import threading
import weakref
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize

from ..labels.layout import MAX_LENGTH, Layout
from .inputs import note_opened

MAX_PLANE_BYTES = 32 * 2**30
TILE_SIDE = 2048


@dataclass(frozen=True)
class Request:
    """What the user said about a file. `read` applies `axes`; a format may need them to lay out its planes."""

    axes: str | None = None
    image: int | str | None = None  # which of a file's images, by number or name
    alone: bool = False  # just this file's pages, though it be part of an OME set


class Unrecognised(ValueError):
    """The file is of another format, which is worth trying."""


class Reader(ABC):
    """An open file, seen as a run of equal planes: the pieces its format decodes in one go."""

    layout: Layout
    files: list[Path]
    plane_size: int  # values in one plane, which spans the last axes of the layout
    part: str = ""  # tells apart readers that give other pixels of one shape from the same files
    tile: tuple[int, int] | None = None  # the chunk size, if parts of a plane can be read alone
    # If frames are tagged as interlaced: opens a reader of their flags. It must be picklable.
    open_flags: "Callable[[], Reader] | None" = None

    @abstractmethod
    def plane(self, index: int) -> np.ndarray:
        """One plane, counted in C order. Called by one thread at a time."""

    def window(self, index: int, rows: slice, columns: slice) -> np.ndarray:
        """Part of a (y, x) or (y, x, c) plane. Called in place of `plane` if `tile` is set."""
        return self.plane(index).reshape(self.layout.shape[-2:])[rows, columns]

    def file_of(self, index: int) -> Path:
        """Which of `files` holds a plane."""
        return self.files[0]

    def close(self) -> None:  # noqa: B027
        """Only readers that keep a file open need to override this."""


class _Shared:
    """A reader and its lock, closed once no array needs it."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.lock = threading.Lock()
        weakref.finalize(self, reader.close)


_open: weakref.WeakValueDictionary[str, _Shared] = weakref.WeakValueDictionary()
_opening = threading.Lock()
stores: dict[str, Path] = {}  # Zarr stores, which need no reader, by the name of their dask array
# A worker process may unpickle a source for every task, so its latest readers outlive their sources.
_reopened: deque[_Shared] = deque(maxlen=4)


class Source:
    """The array-like that dask slices. All copies in a process share one open reader."""

    def __init__(self, reader: Reader, reopen: Callable[[], Reader]) -> None:
        self.shape, self.dtype = reader.layout.shape, reader.layout.dtype
        self.ndim = len(self.shape)
        self.split = max(k for k in range(self.ndim - 1) if math.prod(self.shape[k:]) == reader.plane_size)
        self._reopen, self.tile, self.part = reopen, reader.tile, reader.part
        self._files, self._stamps = reader.files, _stamps(reader.files)
        self.name = "read-" + tokenize(
            self._stamps, self.shape, str(self.dtype), reader.plane_size, reader.part
        )
        with _opening:
            self._shared: _Shared | None = _open.setdefault(self.name, _Shared(reader))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_shared": None}

    def __getitem__(self, key: tuple[slice, ...]) -> np.ndarray:
        leading, plane_shape = self.shape[: self.split], self.shape[self.split :]
        ranges = [range(size)[part] for size, part in zip(leading, key, strict=False)]
        if self.tile:
            plane_shape = tuple(
                len(range(n)[part]) for n, part in zip(plane_shape, key[self.split :], strict=True)
            )
        block = np.empty((*map(len, ranges), *plane_shape), self.dtype)
        shared = self._connect()
        for place in np.ndindex(*block.shape[: self.split]):
            index = 0
            for size, chosen, step in zip(leading, ranges, place, strict=True):
                index = index * size + chosen[step]
            with shared.lock:
                if self.tile:
                    rows, columns, *channels = key[self.split :]
                    window = shared.reader.window(index, rows, columns)
                    block[place] = window[..., channels[0]] if channels else window
                else:
                    block[place] = shared.reader.plane(index).reshape(plane_shape)
        return block if self.tile else block[(slice(None),) * self.split + key[self.split :]]

    def _connect(self) -> _Shared:
        with _opening:
            self._shared = self._shared or _open.get(self.name)
            if self._shared is None:
                for file, stamp in zip(self._files, self._stamps, strict=True):
                    if _stamps([file]) != [stamp]:
                        raise OSError(f"{stamp[0]} has changed since it was opened; read it again")
                self._shared = _open[self.name] = _Shared(self._reopen())
                _reopened.append(self._shared)
            return self._shared


def lazy_array(reader: Reader, reopen: Callable[[], Reader]) -> da.Array:
    """One chunk a plane. `reopen` must be picklable; it makes the same reader in another process."""
    if (planes := math.prod(reader.layout.shape) // reader.plane_size) > MAX_LENGTH:
        reader.close()
        raise ValueError(
            f"{reader.files[0]} declares {planes:,} planes, past the limit of {MAX_LENGTH:,}; "
            "its header is damaged, or it must be cut into shorter series"
        )
    note_opened(*reader.files)
    source = Source(reader, reopen)
    tile = source.tile or ()
    return da.from_array(
        source,
        chunks=(1,) * source.split + tile + source.shape[source.split + len(tile) :],
        name=source.name,
        getitem=_read_block,
        meta=np.empty((0,) * source.ndim, source.dtype),
    )


def files_behind(array: Any) -> list[Path]:
    """The files that a lazy array is known to read."""
    layers = getattr(getattr(array, "dask", None), "layers", ())
    files = [file for name in layers if (shared := _open.get(name)) for file in shared.reader.files]
    return files + [stores[name] for name in layers if name in stores]


def is_large(height: int, width: int) -> bool:
    """Whether a plane is worth reading in parts."""
    return min(height, width) > 1 and height * width > (2 * TILE_SIDE) ** 2


def check_plane_size(path: Path, size: int, dtype: np.dtype) -> None:
    if size == 0:
        raise ValueError(f"{path} holds an empty image")
    if size * dtype.itemsize > MAX_PLANE_BYTES:
        raise ValueError(
            f"{path} claims one image of {size * dtype.itemsize / 2**30:,.0f} GiB, past the limit of "
            f"{MAX_PLANE_BYTES // 2**30} GiB; its header is damaged, or it must be cut into smaller images"
        )


def damaged(path: Path, cause: object) -> OSError:
    return OSError(f"{path} is truncated or damaged ({cause}); copy or export it again")


def _read_block(source: Source, key: tuple[slice, ...], *_: Any, **__: Any) -> np.ndarray:
    # With a getter of our own dask does not fuse later indexing in, so keys are always plain slices.
    return source[key]


def _stamps(files: list[Path]) -> list[tuple[str, int, int, int]]:
    return [(str(file), (info := file.stat()).st_size, info.st_mtime_ns, info.st_ino) for file in files]
