"""Animated WebP, through Pillow, since FFmpeg decodes only still ones."""

import struct
from pathlib import Path

import numpy as np
from PIL import Image

from ...input.source import Reader, damaged
from ...labels.layout import Layout
from .timing import timed

_DEFAULT_MILLISECONDS = 100  # as browsers show a frame that has no duration


def is_animated_webp(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.read(21)
    return len(header) == 21 and header[8:16] == b"WEBPVP8X" and bool(header[20] & 2)


class AnimatedWebp(Reader):
    def __init__(self, path: Path) -> None:
        self.files = [path]
        try:
            self._image = Image.open(path, formats=("WEBP",))
        except (OSError, Image.DecompressionBombError) as error:
            raise damaged(path, error) from error
        durations = np.array(_milliseconds(path.read_bytes())) / 1000
        shape = (len(durations), self._image.height, self._image.width, len(self._image.mode))
        layout = Layout("tyxc", shape, np.dtype("uint8"), attrs={"rgb": True})
        self.layout = timed(layout, np.cumsum(durations) - durations, float(1 / durations[0]), durations[-1])
        self.plane_size = layout.frame_size

    def plane(self, index: int) -> np.ndarray:
        try:
            self._image.seek(index)
            return np.array(self._image)
        except (OSError, EOFError) as error:
            raise damaged(self.files[0], f"frame {index}: {error}") from error

    def close(self) -> None:
        self._image.close()


def _milliseconds(data: bytes) -> list[int]:
    """Each frame's duration, which Pillow tells only by decoding it."""
    at, durations = 12, []
    while at + 8 <= min(len(data), 8 + int.from_bytes(data[4:8], "little")):
        name, size = struct.unpack_from("<4sI", data, at)
        if name == b"ANMF":
            durations.append(int.from_bytes(data[at + 20 : at + 23], "little") or _DEFAULT_MILLISECONDS)
        at += 8 + size + size % 2
    return durations
