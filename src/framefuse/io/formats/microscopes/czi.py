"""Zeiss's CZI. czifile parses the container, whose pixels lie in sub-blocks that each say where they belong."""

import math
import warnings
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import czifile
import imagecodecs
import numpy as np
from czifile.czifile import Segment, SegmentNotFoundError

from ...input.source import Reader, Request
from ...labels.channels import Channel, positive, with_channels
from ...labels.layout import Layout
from .reader import Image, Unsupported, open_images, spaced_coords, time_coords

_LETTERS = {"M": "p", "V": "v", "T": "t", "Z": "z", "C": "c"}
# Phases are also an Airyscan's detectors. Channels need a word if each is in colour.
_WORDS = {"H": "phase", "R": "rotation", "I": "illumination", "B": "block", "C": "channel"}
_JPEG, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER = 1, 4, 5, 6


@dataclass(frozen=True)
class _Block:
    entry: Any
    start: dict[str, int]
    size: dict[str, int]


def open_file(path: Path, request: Request) -> Reader:
    return open_images(path, request, partial(_scenes, path))


def _scenes(path: Path, opened: ExitStack) -> tuple[list[Image], bool]:
    file = opened.enter_context(czifile.CziFile(str(path), multifile=False))
    _check_whole(file, path)
    scenes = defaultdict(list)
    for entry in file.subblock_directory:
        dims = entry.dimension_entries
        if entry.file_part:
            raise Unsupported("is stored in several parts; save it from ZEN as one file")
        if entry.compression not in (0, _JPEG, _JPEG_XR, _ZSTD, _ZSTD_WITH_HEADER):
            raise Unsupported(f"has the unknown compression {entry.compression}; save it uncompressed")
        if all(dim.stored_size >= dim.size for dim in dims):  # the others are a pyramid's smaller levels
            start, size = {d.dimension: d.start for d in dims}, {d.dimension: d.stored_size for d in dims}
            scenes[start.get("S", 0)].append(_Block(entry, start, size))
    xml = ElementTree.fromstring(file.metadata() if file.header.metadata_position else "<none/>")
    names = {each.get("Index"): each.get("Name") for each in xml.iterfind(".//Dimensions/S/Scenes/Scene")}
    seconds: Any = next(
        (each.data_segment().data() for each in _attachments(file) if each.content_file_type == "CZTIMS"), []
    )
    images = [
        _scene(path, names.get(str(number)) or "", scenes[number], xml, seconds) for number in sorted(scenes)
    ]
    return images, True


def _attachments(file: Any) -> list[Any]:
    return list(file.attachment_directory) if file.header.attachment_directory_position else []


def _check_whole(file: Any, path: Path) -> None:
    """czifile would make do with the sub-blocks that a cut file still has."""
    header, size = file.header, path.stat().st_size

    def check(position: int) -> None:
        with path.open("rb") as handle:
            try:
                segment = Segment(handle, position)
            except SegmentNotFoundError:
                raise ValueError("a part that it lists is missing") from None
        if segment.data_offset + segment.used_size > size:
            raise ValueError("it ends inside one of its parts")

    if not header.directory_position:
        raise ValueError("it has no directory of its planes")
    for position in (
        header.directory_position,
        header.metadata_position,
        header.attachment_directory_position,
    ):
        if position:
            check(position)
    check(max(each.file_position for each in (*file.subblock_directory, *_attachments(file))))


def _scene(path: Path, name: str, blocks: list[_Block], xml: ElementTree.Element, seconds: Any) -> Image:
    equal = len({(block.size["Y"], block.size["X"]) for block in blocks}) == 1
    # Equal tiles are positions, as they were recorded. Unequal ones have been stitched, and make one image.
    dims = [dim for dim in blocks[0].start if dim not in "SYX" and (dim != "M" or equal)]
    steps = {
        dim: sorted({block.start.get(dim, 0) + n for block in blocks for n in range(block.size.get(dim, 1))})
        for dim in sorted(dims, key=lambda dim: dim != "M")
    }
    dims = [dim for dim in steps if len(steps[dim]) > 1]
    planes = defaultdict(list)
    for block in blocks:
        for inner in np.ndindex(*(block.size.get(dim, 1) for dim in dims)):
            within = dict(zip(dims, inner, strict=True))
            planes[tuple(block.start.get(dim, 0) + within[dim] for dim in dims)].append((block, within))
    if missing := math.prod(len(steps[dim]) for dim in dims) - len(planes):
        warnings.warn(f"{missing} planes of {path.name} were never recorded, and are read as 0", stacklevel=2)
    pasted = not equal or any(len(parts) > 1 for parts in planes.values())
    corner = {dim: min(block.start[dim] for block in blocks) for dim in "YX"}

    def origin(block: _Block, dim: str) -> int:
        return block.start[dim] - corner[dim] if pasted else 0

    height, width = (max(origin(block, dim) + block.size[dim] for block in blocks) for dim in "YX")
    types = [np.dtype(each) for each in {block.entry.dtype for block in blocks}]
    dtype, samples = np.result_type(*(each.base for each in types)), max(each.shape for each in types)

    def read(place: tuple[int, ...], rows: slice, columns: slice) -> np.ndarray:
        down, across = range(height)[rows], range(width)[columns]
        window = np.zeros((len(down), len(across), *(samples or (1,))), dtype)
        parts = planes.get(tuple(steps[dim][n] for dim, n in zip(dims, place, strict=True)), [])
        for block, within in sorted(parts, key=lambda part: part[0].start.get("M", 0)):
            top, left = origin(block, "Y") - down.start, origin(block, "X") - across.start
            if -block.size["Y"] < top < len(down) and -block.size["X"] < left < len(across):
                at = [slice(None) if dim in "YX" else within.get(dim, 0) for dim in block.entry.axes[:-1]]
                part = _pixels(block.entry)[tuple(at)]
                part = part[max(0, -top) : len(down) - top, max(0, -left) : len(across) - left]
                window[max(0, top) :, max(0, left) :][: part.shape[0], : part.shape[1]] = part
        return window if samples else window[..., 0]

    letters = "".join(_LETTERS.get(dim, "?") for dim in dims)
    axes = letters.replace("c", "?") + "yxc" if samples else letters + "yx"
    shape = (*(len(steps[dim]) for dim in dims), height, width, *samples)
    layout = Layout(axes, shape, dtype, {}, {"rgb": True} if samples else {})
    others = [_WORDS.get(dim, dim) for dim, axis in zip(dims, axes, strict=False) if axis == "?"]
    return Image(name, _labelled(layout, xml, seconds, steps), read, in_parts=pasted, others=others)


def _pixels(entry: Any) -> np.ndarray:
    """A sub-block, decoded here because czifile does not know the Zstandard that ZEN now uses."""
    data, dtype = entry.data_segment().data(raw=True), np.dtype(entry.dtype).base
    if entry.compression in (_JPEG, _JPEG_XR):
        decode = imagecodecs.jpeg8_decode if entry.compression == _JPEG else imagecodecs.jpegxr_decode
        return decode(data).reshape(entry.stored_shape)
    if entry.compression == _ZSTD:
        data = imagecodecs.zstd_decode(data)
    elif entry.compression == _ZSTD_WITH_HEADER:
        header, data = data[: data[0]], imagecodecs.zstd_decode(data[data[0] :])
        if len(header) == 3 and header[2] & 1 and dtype.itemsize == 2:  # all low bytes, then all high bytes
            data = np.frombuffer(data, np.uint8).reshape(2, -1).T.tobytes()
    pixels = np.frombuffer(data, dtype, math.prod(entry.stored_shape)).reshape(entry.stored_shape)
    return pixels if pixels.shape[-1] == 1 else pixels[..., [2, 1, 0, 3][: pixels.shape[-1]]]  # blue is first


def _labelled(layout: Layout, xml: ElementTree.Element, seconds: Any, steps: dict[str, list[int]]) -> Layout:
    metres = {
        each.get("Id", ""): each.findtext("Value") for each in xml.iterfind(".//Scaling/Items/Distance")
    }
    coords = spaced_coords(layout.sizes, {axis: positive(metres.get(axis.upper()), 1e6) for axis in "zyx"})
    times = steps.get("T", [])
    if len(seconds) > len(times):  # a part cut from a longer experiment may keep all its times
        seconds = [seconds[t] for t in times if 0 <= t < len(seconds)]
    shown = {each.get("Id"): each for each in xml.iterfind("./Metadata/DisplaySetting/Channels/Channel")}
    described = xml.findall(".//Information/Image/Dimensions/Channels/Channel")
    channels = []
    for each in (described[c] for c in steps.get("C", [0]) if 0 <= c < len(described)):
        color = shown.get(each.get("Id"), each).findtext("Color") or each.findtext("Color")
        channels.append(
            Channel(
                name=each.get("Name"),
                color=color[-6:].upper() if color and color.startswith("#") else None,
                emission=positive(each.findtext("EmissionWavelength")),
                excitation=positive(each.findtext("ExcitationWavelength")),
            )
        )
    objectives = xml.findall(".//Information/Instrument/Objectives/Objective")
    used = [each.get("Id") for each in xml.iterfind(".//Information/Image/ObjectiveSettings/ObjectiveRef")]
    objectives = [each for each in objectives if each.get("Id") in used] or objectives
    lens = objectives[0] if len(objectives) == 1 else ElementTree.Element("none")
    index = xml.findtext(".//Information/Image/ObjectiveSettings/RefractiveIndex")
    return with_channels(
        replace(layout, coords=coords | time_coords(layout.sizes, seconds)),
        channels,
        lens.findtext("LensNA"),
        index or lens.findtext("ImmersionRefractiveIndex"),
        [each.findtext("AcquisitionMode") for each in described],
    )
