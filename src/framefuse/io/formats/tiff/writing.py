"""Writing a stack as a TIFF."""

import base64
import math
import struct
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...labels.record import to_record
from ...output.block_writing import has_large_frames, write_blocks
from ...output.destination import check_room
from ...output.outgoing import Outgoing
from .labels import ICC_TAG, NODATA_TAG, RECORD_TAG, imagej_options, ome_options
from .structure import check_structure

_IMAGEJ_DTYPES = ("uint8", "uint16", "float32")
_OME_DTYPES = (*_IMAGEJ_DTYPES, "int8", "int16", "int32", "uint32", "float64")
CLASSIC_BYTES = 2**32 - 2**28  # what 32-bit offsets reach, less room for the tags


def save(path: Path, suffix: str, stack: Outgoing) -> None:
    layout = stack.layout
    sizes, dtype = layout.sizes, layout.dtype
    check_room(path.parent, layout.nbytes)
    if ".ome" in suffix and dtype.name not in _OME_DTYPES:
        raise ValueError(f"OME-TIFF cannot hold {dtype}; pass dtype='float32', or write a plain .tif")
    images = sizes.get("p", 1) * sizes.get("v", 1)
    page_count = math.prod(layout.shape) // (sizes["y"] * sizes["x"])
    big = suffix.endswith(".btf") or layout.nbytes + 512 * page_count > CLASSIC_BYTES
    imagej = ".ome" not in suffix and not big and images == 1 and dtype.name in _IMAGEJ_DTYPES
    imagej &= sizes["x"] > 1  # tifffile would take a last axis of 1 for the samples of a pixel
    is_rgb = bool(layout.attrs.get("rgb")) and sizes.get("c") in (3, 4)
    if (
        is_rgb
        and dtype.kind == "u"
        and not any(each.units for each in layout.coords.values() if each.values.ndim)
    ):
        # A photograph must stay one colour page, whatever its depth, for programs other than ImageJ.
        imagej &= page_count > sizes["c"] or (dtype == np.uint8 and sizes["c"] == 3)
    ome = not imagej and dtype.name in _OME_DTYPES
    # ImageJ's colour images are 8-bit; deeper ones are composites of channels.
    colour = is_rgb and (not imagej or (dtype == np.uint8 and sizes["c"] == 3))

    stack = stack.arranged("pvtzyxc" if colour else "pvtzcyx")
    layout = stack.layout
    axes = "".join(axis for axis in layout.axes if axis not in "pv")
    shape = tuple(sizes[axis] for axis in axes)
    axes = axes.upper().replace("C", "S" if colour else "C")
    tags: list[Any] = [(RECORD_TAG, "s", 0, to_record(layout), True)]
    if layout.attrs.get("nodata") is not None:
        tags.append((NODATA_TAG, "s", 0, "nan" if dtype.kind == "f" else str(layout.attrs["nodata"]), True))
    profile = base64.b64decode(layout.attrs.get("icc_profile") or "")
    if profile[16:20] == (b"RGB " if colour else b"GRAY"):  # the colour space that it describes
        tags.append((ICC_TAG, 7, len(profile), profile, True))
    planes = stack.planes(2 + colour)
    in_blocks, starts = has_large_frames(stack), []
    # We close the file ourselves, since tifffile would hide a failure to write its last bytes.
    with path.open("wb") as file, tifffile.TiffWriter(file, bigtiff=big, imagej=imagej, ome=ome) as writer:
        for image in range(images):
            if imagej:
                options = imagej_options(layout, axes)
            else:
                options = ome_options(layout, axes, image) if ome else {"metadata": {"axes": axes}}
            placed = writer.write(
                None if in_blocks else islice(planes, math.prod(shape[: -2 - colour])),
                shape=shape,
                dtype=dtype,
                photometric="rgb" if colour else "minisblack",
                planarconfig="contig" if colour else None,
                extratags=tags if image == 0 else None,
                returnoffset=in_blocks,
                **options,
            )
            if placed is not None:
                starts.append(placed[0])
    if in_blocks:  # the pages were left empty, to be filled in whatever order is cheapest to compute
        outer = sum(axis in "pv" for axis in layout.axes)
        one = replace(layout, axes=layout.axes[outer:], shape=shape)
        with path.open("rb+") as pages:
            for place, start in zip(np.ndindex(*layout.shape[:outer]), starts, strict=True):
                write_blocks(pages, start, replace(stack, data=stack.data[place], layout=one))
    _check_written(path, stack.name, page_count // (sizes["c"] if colour else 1))


def _check_written(path: Path, name: str, pages: int) -> None:
    """NumPy, which writes the pixels for tifffile, does not report every failure either."""
    try:
        with tifffile.TiffFile(path) as tif:
            check_structure(tif)
            last = tif.pages[pages - 1]
            if last.dataoffsets[-1] + last.databytecounts[-1] > tif.filehandle.size:
                raise ValueError("it ends before its pixels do")
    except (ValueError, LookupError, struct.error) as error:
        raise OSError(f"{name} was not written whole ({error}); is the disk full?") from error
