"""MRC, of electron microscopy: movies, tilt series and volumes. mrcfile parses the header."""

import warnings
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
from mrcfile import utils
from mrcfile.mrcfile import MrcFile

from ...input.source import Reader, Request
from ...labels.layout import Layout
from .reader import Image, Unsupported, memmap_reader, open_images, spaced_coords

_IMOD_STAMP = 1146047817


def open_file(path: Path, request: Request) -> Reader:
    return open_images(path, request, partial(_images, path))


def _images(path: Path, opened: ExitStack) -> tuple[list[Image], bool]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # many programs leave out the stamps of MRC2014
        with MrcFile(path, permissive=True, header_only=True) as file:
            header = file.header
    if int(header.mode) not in (0, 1, 2, 6, 12):
        raise Unsupported(f"holds complex, colour or packed values (MRC mode {header.mode}); save real ones")
    stored = utils.data_dtype_from_header(header)
    stamp, flags = np.frombuffer(header.tobytes(), header.dtype["mode"], 2, 152)
    if header.mode == 0 and stamp == _IMOD_STAMP and not flags & 1:  # IMOD says whether bytes are signed
        stored = np.dtype("uint8")
    count, height, width = int(header.nz), int(header.ny), int(header.nx)
    start = header.nbytes + int(header.nsymbt)
    if (
        min(count, height, width) < 0
        or start + count * height * width * stored.itemsize > path.stat().st_size
    ):
        raise ValueError(f"it should hold {count} sections of {height} × {width}")

    if utils.spacegroup_is_volume_stack(header.ispg):
        sizes = {"t": count // int(header.mz), "z": int(header.mz)}
    else:
        sizes = {"t" if header.ispg == 0 or path.suffix.lower() == ".mrcs" else "z": count}
    leading = {axis: size for axis, size in sizes.items() if size != 1}
    sizes = leading | {"y": height, "x": width}
    cell = zip(header.cella.item(), (header.mx, header.my, header.mz), strict=True)
    steps = [float(f"{length / samples:.7g}") if samples else 0 for length, samples in cell]
    along = [int(header.mapc), int(header.mapr), int(header.maps)]  # the cell's axis for each of the array's
    steps = [steps[axis - 1] for axis in along] if sorted(along) == [1, 2, 3] else steps
    coords = spaced_coords(sizes, dict(zip("xyz", steps, strict=True)), "Å")
    layout = Layout("".join(sizes), tuple(sizes.values()), stored.newbyteorder("="), coords)
    read = memmap_reader(path, stored, start, layout.shape)
    return [Image("", layout, read, in_parts=True, z_may_be_time=True)], False
