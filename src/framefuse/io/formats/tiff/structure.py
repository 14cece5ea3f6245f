"""Which pages of a TIFF make its images, and whether they are all there."""

import math
import struct
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

_LETTERS = {"T": "t", "Z": "z", "C": "c", "S": "c", "E": "c", "Y": "y", "X": "x", "R": "p", "M": "p"}
_WORDS = {"A": "angle", "P": "phase", "H": "lifetime", "L": "exposure", "J": "column", "K": "row"}
_WORDS |= {"C": "channel", "E": "wavelength"}  # for those that find `c` taken
# The description, ImageJ's metadata, LSM's, MetaMorph's planes, and our record.
_TAGS_THAT_NAME_AXES = (270, 50_839, 34_412, 33_629, 65_123)
_NEARLY_FULL = 2**32 - 2**28  # Micro-Manager goes on in another file at 4 GB


def check_structure(tif: tifffile.TiffFile) -> None:
    """tifffile passes quietly over a broken link or tag, which would make a cut stack a shorter or a flatter one."""
    if not len(tif.pages):
        raise ValueError("it has no images")
    handle, form = tif.filehandle, tif.tiff
    link = tif.pages.next_page_offset
    if link is not None and not tif.is_scanimage:
        handle.seek(link)
        target = handle.read(form.offsetsize)
        # ScanImage links each page to the next before it knows whether one will follow.
        ends = (0, handle.size) if tif.pages.first.is_scanimage else (0,)
        if target not in [struct.pack(form.offsetformat, end) for end in ends]:
            raise ValueError(f"it breaks off after page {len(tif.pages)}")
    handle.seek(tif.pages.first.offset)
    [count] = struct.unpack(form.tagnoformat, handle.read(form.tagnosize))
    for entry in [handle.read(form.tagsize) for _ in range(count)]:
        code, kind = struct.unpack(form.tagformat1, entry[:4])
        values, place = struct.unpack(form.tagformat2, entry[4:])
        length = values * struct.calcsize(tifffile.TIFF.DATA_FORMATS.get(kind, "0B"))
        if code in _TAGS_THAT_NAME_AXES and length > len(place):
            [start] = struct.unpack(form.offsetformat, place.ljust(form.offsetsize, b"\0"))
            if start + length > handle.size:
                raise ValueError("it ends before its description does")


def series_of(tif: tifffile.TiffFile) -> list[Any]:
    """The file's images: its series, the positions of an OME-TIFF, or frames appended one by one."""
    found = [each for each in tif.series if not each.keyframe.is_reduced and not each.keyframe.is_mask]
    found = found or tif.series[:1]
    first = found[0]
    promised = 1 if tif.is_ome else (tif.imagej_metadata or {}).get("images", 1)
    if promised > max(len(tif.pages), first.size // first.keyframe.size):
        raise ValueError(f"it should hold {promised} images")
    if tif.is_ome and first.kind == "generic" and len(tif.pages) > 1:
        warnings.warn(
            f"the OME-XML of {tif.filename} does not describe its pages, so they are read in their order",
            stacklevel=2,
        )
    if first.kind == "generic":
        # tifffile takes any page of half the size for a preview; only one marked so is safe to skip.
        pages = [(level, level.keyframe) for series in found for level in series.levels[1:]]
        found += [level for level, page in pages if not page.is_reduced and not page.is_subifd]
        found.sort(key=lambda series: series.keyframe.index)
    return found


def letters_of(series: Any) -> str:
    letters = _LETTERS | {"P": "p"} if series.kind == "lsm" else _LETTERS
    axes = "".join(letters.get(axis, "?") for axis in series.axes)
    axes = axes.replace("c", "?", max(0, axes.count("c") - 1))
    return axes if {"y", "x"} <= set(axes) else "?" * (len(axes) - 2) + "yx"


def other_axes(series: Any) -> list[str]:
    """The file's word for each "?" among its letters."""
    pairs = zip(series.axes, letters_of(series), strict=False)
    return [_WORDS.get(own, "") for own, letter in pairs if letter == "?"]


def recorded_pages(path: Path, series: Any) -> tuple[tuple[int, ...], Sequence[int]]:
    """A series' shape and pages. Micro-Manager states the time points it planned, even if it was stopped early."""
    shape, count = tuple(series.shape), series.size // series.keyframe.size
    if series.kind != "mmstack":
        return shape, range(count)
    planned = series.parent.micromanager_metadata["Summary"]
    if (found := dict(zip(series.axes, shape, strict=True)).get("R", 1)) < int(planned.get("Positions", 1)):
        warnings.warn(
            f"only {found} of the {planned['Positions']} positions of {path.name} are there", stacklevel=2
        )
    if "T" not in series.axes:
        return shape, range(count)
    pages, time = list(series), series.axes.index("T")
    numbers = np.arange(count).reshape(shape[: len(shape) - series.keyframe.ndim])
    present = np.array([page is not None for page in pages])[np.moveaxis(numbers, time, 0)]
    present = present.reshape(shape[time], -1)
    done = int(present.all(axis=1).cumprod().sum())
    if not 0 < done < int(planned["Frames"]) or present[done + 1 :].any():
        return shape, range(count)
    if any(pages[n].parent.filehandle.size >= _NEARLY_FULL for n in numbers.take(done - 1, time).ravel()):
        raise ValueError("the file in which it goes on is missing")
    warnings.warn(f"{path.name} was stopped after {done} of {planned['Frames']} time points", stacklevel=2)
    return (*shape[:time], done, *shape[time + 1 :]), numbers.take(range(done), time).ravel().tolist()


def other_files(tif: tifffile.TiffFile, found: list[Any], numbers: Sequence[int]) -> list[Path]:
    """The other files of a set. Missing pixels are found now, rather than hours into a job."""
    parts: dict[str, None] = {}
    for series in found:
        if series.dataoffset is not None:
            ends = [(series.keyframe.parent, series.dataoffset + series.nbytes)]
        else:
            pages = list(series)
            if len(pages) <= numbers[-1] or any(pages[n] is None for n in numbers):
                raise ValueError("some of its planes, or of the files that hold them, are missing")
            ends = [(pages[n].parent, _end_of(pages[n], series.kind)) for n in numbers]
        for parent, end in ends:
            if end > parent.filehandle.size:
                raise ValueError(f"{parent.filename} ends before its pixels do")
            parts[parent.filehandle.path] = None
    return [Path(part) for part in parts if part != tif.filehandle.path]


def _end_of(page: Any, kind: str) -> float:
    if kind == "mmstack" and not any(page.databytecounts):  # tifffile's mark for a page past the file's end
        return math.inf
    return max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
