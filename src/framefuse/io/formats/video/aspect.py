"""Pixel aspect in Matroska, AVI and Y4M, whose muxers take it from a field that PyAV cannot set.

The video stream is given a title, which reserves room in the header, and the aspect is written over it.
"""

import mmap
import struct
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from .ebml import element_at

PLACEHOLDER = "framefuse pixel aspect".ljust(67, ".")  # with its final zero, as long as AVI's vprp chunk
TITLED_MUXERS = ("matroska", "webm", "avi")
_VIDEO, _DISPLAY_UNIT = 0xE0, 0x54B2


def replace_placeholder(path: Path, muxer: str, size: tuple[int, int], aspect: Fraction, rate: float) -> None:
    width, height = size
    shape = (aspect * width / height).limit_denominator(
        max(1, int(65535 * height / (aspect * width + height)))
    )
    with path.open("r+b") as file:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            if muxer == "avi":
                at = data.find(b"strn" + struct.pack("<I", 68) + PLACEHOLDER.encode())
                patch = b"vprp" + struct.pack(
                    "<6I2H7I16x",
                    *(68, 0, 0, round(rate), width, height, shape.denominator, shape.numerator),
                    *(width, height, 1, height, width, height, width),
                )
            else:
                at = data.find(b"\x53\x6e\xc3" + PLACEHOLDER.encode())
                patch = _matroska_track(data, at, shape)
        file.seek(at)
        file.write(patch)


def _matroska_track(data: mmap.mmap, title: int, shape: Fraction) -> bytes:
    """The track's elements from its title to its Video element, as long as before but with a display shape."""
    after_title = at = title + 3 + len(PLACEHOLDER)
    while (element := element_at(data, at))[0] != _VIDEO:
        at = element[1] + (element[2] or 0)
    between, at, end = data[after_title:at], element[1], element[1] + (element[2] or 0)
    video = b""
    while at < end:
        name, start, size = element_at(data, at)
        video += data[at : start + (size or 0)] if name != _DISPLAY_UNIT else b""
        at = start + (size or 0)
    # DisplayWidth, DisplayHeight, and the DisplayUnit that makes them a ratio.
    for name, value in ((0x54B0, shape.numerator), (0x54BA, shape.denominator), (_DISPLAY_UNIT, 3)):
        video += struct.pack(">HBI", name, 0x84, value)
    patch = between + struct.pack(">BH", _VIDEO, 0x4000 | len(video)) + video
    void = end - title - len(patch) - 2
    return patch + bytes([0xEC, 0x80 | void]) + bytes(void)


class Y4mWithAspect:
    """A file to write Y4M to, which fills in the aspect as the header passes."""

    def __init__(self, file: BinaryIO, aspect: Fraction) -> None:
        self._file, self._field = file, f" A{aspect.numerator}:{aspect.denominator}".encode()

    def write(self, data: bytes) -> int:
        self._file.write(data if self._file.tell() else data.replace(b" A0:0", self._field, 1))
        return len(data)
