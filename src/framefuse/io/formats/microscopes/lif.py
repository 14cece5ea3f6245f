"""Leica's LIF. liffile parses the container; an image is a block of bytes with a stride for each dimension."""

import math
import re
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import liffile
import numpy as np

from ...input.source import Reader, Request
from ...labels.channels import Channel, positive, with_channels
from ...labels.layout import Layout
from .reader import Image, Unsupported, open_images, spaced_coords, time_coords

_X, _Y, _Z, _T, _EMISSION, _ROTATION, _EXCITATION, _TILES = 1, 2, 3, 4, 5, 6, 9, 10
_LETTERS = {_X: "x", _Y: "y", _Z: "z", _T: "t", _TILES: "p"}
_COLORS = {"Red": "FF0000", "Green": "00FF00", "Blue": "0000FF", "Gray": "FFFFFF"}
_COLORS |= {"Cyan": "00FFFF", "Magenta": "FF00FF", "Yellow": "FFFF00"}
_DESCRIPTION = "./Data/Image/ImageDescription"
_POSITION = re.compile(r"(mark.?and.?find[^/]*/[^/]+|(^|/)pos(ition)?[ _]?\d+[^/]*)$", re.IGNORECASE)


@dataclass(frozen=True)
class _Dimension:
    kind: int
    size: int
    stride: int  # in bytes
    origin: float
    step: float  # in metres or seconds
    unit: str


def open_file(path: Path, request: Request) -> Reader:
    folder = request.image if isinstance(request.image, str) else None
    if folder is not None:
        # A folder of positions is chosen as a whole.
        try:
            reader = open_images(path, replace(request, image=None), partial(_images, path, f"{folder}/"))
        except ValueError:
            pass
        else:
            reader.part = folder
            return reader
    return open_images(path, request, partial(_images, path, ""))


def _images(path: Path, folder: str, opened: ExitStack) -> tuple[list[Image], bool]:
    file = opened.enter_context(liffile.LifFile(path))
    found = [each for each in file.images if not each.is_flim and each.path.startswith(folder)]
    if folder and any(each.path + "/" == folder for each in file.images):
        return [], False  # an image of that name, with others derived from it
    are_positions = len({each.path.rpartition("/")[0] for each in found}) == 1
    are_positions &= all(_POSITION.search(each.path) for each in found)
    return [_image(path, each) for each in found], are_positions


def _image(path: Path, image: Any) -> Image:
    element, block = image.xml_element, image.memory_block
    every = [_dimension(each) for each in element.iterfind(f"{_DESCRIPTION}/Dimensions/DimensionDescription")]
    dims = sorted((dim for dim in every if dim.size > 1), key=lambda dim: -dim.stride)
    described = element.findall(f"{_DESCRIPTION}/Channels/ChannelDescription")
    starts = [int(each.attrib["BytesInc"]) for each in described]
    types = [_dtype(each) for each in described]
    dtype = np.result_type(*types)
    warning: str | None = None
    error: ValueError | None = None
    lacking = max(starts) + sum((dim.size - 1) * dim.stride for dim in dims) + 1 - block.size  # bytes
    if block.frames:
        error = Unsupported("keeps its pixels in other files; save the project as one .lif")
    elif block.offset + block.size > path.stat().st_size:
        error = ValueError(f"it ends inside the image {image.path!r}")
    elif lacking > 0:  # a scan that was stopped still states the size that was planned
        done = dims[0].size - math.ceil(lacking / dims[0].stride) if len(dims) > 2 else 0
        if done > 0 and max(starts) < dims[0].stride:
            warning = f"{image.path!r} in {path.name} was stopped after {done} of {dims[0].size} steps"
            dims = [replace(dims[0], size=done)] * (done > 1) + dims[1:]
        else:
            error = ValueError(f"the image {image.path!r} holds fewer pixels than it should")

    # The plane is x and y. With no y, it is x and z in a section, or x and t in a line scan.
    scanned = dims
    dims = sorted(scanned[:-1], key=lambda dim: dim.kind == _Y) + scanned[-1:]
    down, across = [_Dimension(_Y, 1, 0, 0, 0, "")] * max(0, 2 - len(dims)) + dims[-2:]
    is_colour = len(described) == 3 and across.stride == 3 * dtype.itemsize
    if is_colour:
        starts = [
            start for _, start in sorted(zip((c.get("ChannelTag") for c in described), starts, strict=True))
        ]

    spectral = [dim for dim in dims[:-2] if dim.kind in (_EMISSION, _EXCITATION)]
    leading = sorted((dim for dim in dims[:-2] if dim not in spectral), key=lambda dim: dim.kind != _TILES)
    # A wavelength axis is channels: one for each step of each detector.
    bands = list(np.ndindex(*(dim.size for dim in spectral), len(described)))
    strides = [dim.stride for dim in spectral]
    offsets = [starts[band[-1]] + sum(n * by for n, by in zip(band, strides, strict=False)) for band in bands]

    def band(start: int, channel: int, rows: slice, columns: slice) -> np.ndarray:
        own = types[bands[channel][-1]]
        length = (down.size - 1) * down.stride + (across.size - 1) * across.stride + own.itemsize
        mapped = np.memmap(path, np.uint8, "r", block.offset + start + offsets[channel], length)
        plane = np.ndarray((down.size, across.size), own, mapped, 0, (down.stride, across.stride))
        return plane[rows, columns].astype(dtype)

    def read(place: tuple[int, ...], rows: slice, columns: slice) -> np.ndarray:
        start = sum(n * dim.stride for n, dim in zip(place, leading, strict=False))
        if is_colour:
            return np.dstack([band(start, channel, rows, columns) for channel in range(len(bands))])
        return band(start, place[-1] if len(bands) > 1 else 0, rows, columns)

    sizes = [(_LETTERS.get(dim.kind, "?"), dim.size) for dim in leading]
    plane, channel = [("y", down.size), ("x", across.size)], [("c", len(bands))] * (len(bands) > 1)
    axes, shape = zip(*sizes, *(plane + channel if is_colour else channel + plane), strict=True)
    layout = Layout("".join(axes), shape, dtype, {}, {"rgb": True} if is_colour else {})
    if dims != scanned and scanned[-2].kind in (_Z, _T) and len(set(axes)) == len(axes):
        # As in xzy: the axes keep the order of the scan, so y changes places with what was scanned before it.
        rows = _LETTERS[scanned[-2].kind]
        layout = replace(layout, order=layout.axes.translate(str.maketrans("y" + rows, rows + "y")))
    named = {_LETTERS.get(dim.kind, "?"): dim for dim in leading} | {"y": down, "x": across}
    steps = {axis: abs(dim.step) * 1e6 for axis, dim in named.items() if axis in "zyx" and dim.unit == "m"}
    layout.coords.update(spaced_coords(layout.sizes, steps))
    if "t" in named:
        layout.coords.update(time_coords(layout.sizes, named["t"].step * np.arange(named["t"].size)))
    settings = element.findall("./Data/Image//*[@NumericalAperture]")
    lens, modes = settings[0].attrib if settings else {}, [each.tag for each in settings[:1]]
    channels = [] if is_colour else _channels(element, described, spectral, bands)
    layout = with_channels(
        layout, channels, lens.get("NumericalAperture"), lens.get("RefractionIndex"), modes
    )
    others = ["rotation" if dim.kind == _ROTATION else "" for dim in leading if dim.kind not in _LETTERS]
    return Image(image.path, layout, read, in_parts=True, others=others, warning=warning, error=error)


def _dimension(element: Any) -> _Dimension:
    size = int(element.attrib["NumberOfElements"])
    step = float(element.get("Length") or 0) / max(size - 1, 1)  # the length runs from centre to centre
    kind, stride = int(element.attrib["DimID"]), int(element.attrib["BytesInc"])
    return _Dimension(kind, size, stride, float(element.get("Origin") or 0), step, element.get("Unit", ""))


def _dtype(channel: Any) -> np.dtype:
    size = next(size for size in (1, 2, 4, 8) if size == 8 or 8 * size >= int(channel.attrib["Resolution"]))
    return np.dtype(f"<{'f' if channel.get('DataType') == '1' else 'u'}{size}")


def _channels(
    element: Any, described: list[Any], spectral: list[_Dimension], bands: list[Any]
) -> list[Channel]:
    detected = _detected(element)
    if len(detected) != len(described):
        detected = [Channel()] * len(described)
    channels = []
    for *steps, number in bands:
        light = {
            dim.kind: round(1e9 * (dim.origin + n * dim.step), 3)
            for n, dim in zip(steps, spectral, strict=True)
        }
        own = detected[number]
        name = " ".join([f"{nm:g} nm" for nm in light.values()] + [str(number)] * (len(described) > 1))
        channels.append(
            Channel(
                name=name if spectral else own.name,
                color=_COLORS.get(described[number].get("LUTName")),
                emission=light.get(_EMISSION, own.emission),
                excitation=light.get(_EXCITATION),
            )
        )
    return channels


def _detected(element: Any) -> list[Channel]:
    """Of a confocal image: the dye and the middle of the band of each detector in use, scan by scan."""
    scans = element.findall("./Data/Image//LDM_Block_Sequential_List/ATLConfocalSettingDefinition")
    main = element.findall("./Data/Image/Attachment/ATLConfocalSettingDefinition")[:1]
    found = []
    for scan in scans or main:
        bands = {
            band.get("Channel"): band for each in (*main, scan) for band in each.iterfind("Spectro/MultiBand")
        }
        for detector in scan.iterfind(".//Detector[@IsActive='1']"):
            band = bands.get(detector.get("Channel"))
            if band is None:  # transmitted light
                found.append(Channel(name=detector.get("Name")))
                continue
            middle = (float(band.get("LeftWorld", 0)) + float(band.get("RightWorld", 0))) / 2
            dye = band.get("DyeName", "").removeprefix("Leica/")
            found.append(Channel(name=dye or detector.get("Name"), emission=positive(middle)))
    return found
