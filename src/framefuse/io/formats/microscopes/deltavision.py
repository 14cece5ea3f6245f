"""DeltaVision: MRC's header with times and wavelengths in its spare fields, then a record for each section."""

import struct
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...input.source import Reader, Request
from ...labels.channels import Channel, positive, with_channels
from ...labels.layout import Layout
from .reader import Image, Unsupported, memmap_reader, open_images, spaced_coords, time_coords

_HEADER_BYTES = 1024
_DTYPES = {0: "u1", 1: "i2", 2: "f4", 5: "i2", 6: "u2", 7: "i4"}
_SEQUENCES = ("ctz", "tzc", "tcz")  # from the slowest axis to the fastest


def open_file(path: Path, request: Request) -> Reader:
    return open_images(path, request, partial(_images, path))


def _images(path: Path, opened: ExitStack) -> tuple[list[Image], bool]:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    order = "<" if header[96:98] == b"\xa0\xc0" else ">"

    def fields(codes: str, at: int) -> tuple[Any, ...]:
        return struct.unpack_from(order + codes, header, at)

    width, height, count, kind = fields("4I", 0)
    (extended,), (integers, floats) = fields("I", 92), fields("2H", 128)
    (times, sequence), (waves, *wavelengths) = fields("2H", 180), fields("6H", 196)
    if kind not in _DTYPES:
        raise Unsupported("holds complex values; save their magnitude or real part instead")
    stored, start = np.dtype(order + _DTYPES[kind]), _HEADER_BYTES + extended
    if start + count * height * width * stored.itemsize > path.stat().st_size:
        raise ValueError(f"it should hold {count} sections of {height} × {width}")
    every = {"t": times or 1, "c": waves or 1}
    every["z"], left_over = divmod(count, every["t"] * every["c"])
    if left_over:
        raise ValueError(f"its {count} sections do not make {times} times of {waves} wavelengths")
    leading = {axis: every[axis] for axis in _SEQUENCES[sequence] if every[axis] != 1}
    sizes = leading | {"y": height, "x": width}
    coords = spaced_coords(
        sizes, {axis: f"{step:.7g}" for axis, step in zip("xyz", fields("3f", 40), strict=True)}
    )
    if "t" in sizes and floats > 1 and 4 * (integers + floats) * count <= extended:
        records = np.memmap(path, order + "f4", "r", _HEADER_BYTES, (*leading.values(), integers + floats))
        first_planes = tuple(slice(None) if axis == "t" else 0 for axis in leading)
        coords |= time_coords(
            sizes, records[first_planes][:, integers + 1]
        )  # a record's second float is its time
    layout = Layout("".join(sizes), tuple(sizes.values()), stored.newbyteorder("="), coords)
    channels = [
        Channel(f"{nm} nm" if nm else None, emission=positive(nm)) for nm in wavelengths[: every["c"]]
    ]
    read = memmap_reader(path, stored, start, layout.shape)
    return [Image("", with_channels(layout, channels), read, in_parts=True)], False
