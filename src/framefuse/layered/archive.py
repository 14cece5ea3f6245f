"""The layered file: a ZIP archive of a header and two videos."""

import zipfile
import zlib
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import IO

import av
import dask.array as da
import numpy as np

from ..io.formats.video.frames import VideoFrames
from ..io.input.source import Reader, damaged, lazy_array
from ..io.labels.layout import Layout
from ..stack.types import Array
from .h264 import planes_of
from .header import Header, foreign

HEADER, BASE, STILLS = "layered.json", "base.mp4", "stills.mp4"
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError)


def write_archive(path: Path, header: Header, folder: Path) -> None:
    """`folder` holds the layers. They are stored as they are, so that a reader can seek in them."""
    with zipfile.ZipFile(path, "w", strict_timestamps=False) as archive:
        archive.writestr(HEADER, header.text(), zipfile.ZIP_DEFLATED)
        for name in (BASE, STILLS) if header.stills else (BASE,):
            archive.write(folder / name, name)


def read_header(path: Path) -> Header:
    """Also tests the checksums: an H.264 decoder would hide most damage."""
    with path.open("rb") as file:
        start = file.read(30 + len(HEADER))
    if not (start.startswith(b"PK\3\4") and start.endswith(HEADER.encode())):
        raise foreign(path)
    try:
        with zipfile.ZipFile(path) as archive:
            header = Header.parse(archive.read(HEADER), path)
            if bad := archive.testzip():
                raise damaged(path, f"{bad} fails its checksum")
    except _ZIP_ERRORS as error:
        raise damaged(path, "its archive cannot be read") from error
    return header


def read_layers(path: Path, header: Header) -> tuple[da.Array, dict[int, da.Array]]:
    """The base (t, v, c, y, x) and each key frame (v, c, y, x), as lazy values."""
    base = _pictures(path, BASE, header, header.frames, 1)
    stills = {}
    if header.stills:
        residuals = _pictures(path, STILLS, header, len(header.stills), header.scale)
        for residual, time in zip(residuals, header.stills, strict=True):
            parts = [
                da.blockwise(header.still, "cyx", fine, "cyx", coarse, "cij", concatenate=True, meta=_meta(3))
                for fine, coarse in zip(residual, base[time], strict=True)
            ]
            stills[time] = da.stack(parts)
    return da.map_blocks(_values, base, header, meta=_meta(5)), stills


def _meta(ndim: int) -> Array:
    return np.empty((0,) * ndim, np.float32)


def _values(block: Array, header: Header) -> Array:
    return header.to_values(block[0, 0])[None, None]


def _pictures(path: Path, name: str, header: Header, count: int, scale: int) -> da.Array:
    shape = (count, header.views, header.channels, *(side * scale for side in header.coarse_shape))
    layout = Layout("tvcyx", shape, np.dtype("uint8" if name == BASE else "uint16"))
    reopen = partial(_LayerReader, path, name, layout)
    return lazy_array(reopen(), reopen)


class _LayerFrames(VideoFrames):
    def __init__(self, path: Path, member: IO[bytes]) -> None:
        self._member = member
        super().__init__(path)

    def _open(self) -> None:
        self.close()
        self._member.seek(0)
        self.container = av.open(self._member, "r", format="mp4", options=self._options)
        self.stream = self.container.streams.video[0]


class _LayerReader(Reader):
    def __init__(self, path: Path, name: str, layout: Layout) -> None:
        self.files, self.layout, self.plane_size = [path], layout, int(np.prod(layout.shape[2:]))
        with ExitStack() as opened:
            try:
                member = opened.enter_context(opened.enter_context(zipfile.ZipFile(path)).open(name))
                self._frames = _LayerFrames(path, member)
            except (av.FFmpegError, IndexError, *_ZIP_ERRORS) as error:
                raise damaged(path, f"{name} cannot be read") from error
            opened.callback(self._frames.close)
            stream, (times, views, _, *size) = self._frames.stream, layout.shape
            if [self._frames.count, stream.height, stream.width] != [times * views, *size]:
                raise damaged(path, f"{name} does not match the header")
            self._opened = opened.pop_all()

    def plane(self, index: int) -> Array:
        try:
            return planes_of(self._frames[index], self.layout.sizes["c"])
        except av.FFmpegError as error:
            raise damaged(self.files[0], f"picture {index}: {error.strerror}") from error

    def close(self) -> None:
        self._opened.close()
