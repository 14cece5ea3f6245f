"""Colours, display ranges, wavelengths and notes, to and from ImageJ's and OME's fields."""

import base64
import math
import warnings
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...labels.channels import Channel, channel_names, channels_of, positive, with_channels
from ...labels.layout import Coordinate, Layout

_NANOMETRES_IN = {"m": 1e9, "mm": 1e6, "µm": 1e3, "nm": 1, "Å": 0.1, "pm": 1e-3}
_REGIONS = {"ROI": "roi", "Overlays": "overlays"}


def with_ome_display(layout: Layout, root: ElementTree.Element, image: ElementTree.Element) -> Layout:
    def wavelength(channel: ElementTree.Element, kind: str) -> float | None:
        unit = channel.get(f"{kind}WavelengthUnit", "nm")
        return positive(channel.get(f"{kind}Wavelength"), _NANOMETRES_IN.get(unit, 0))

    channels = [
        Channel(
            color=f"{int(each.attrib['Color']) % 2**32 >> 8:06X}" if each.get("Color") else None,
            emission=wavelength(each, "Emission"),
            excitation=wavelength(each, "Excitation"),
        )
        for each in image.findall("{*}Pixels/{*}Channel")
    ]
    used = next((each.attrib for each in image.findall("{*}ObjectiveSettings")), {})
    objectives = root.findall("{*}Instrument/{*}Objective")
    objectives = [each for each in objectives if each.get("ID") == used.get("ID")] or objectives
    aperture = objectives[0].get("LensNA") if len(objectives) == 1 else None
    modes = [each.get("AcquisitionMode") for each in image.findall("{*}Pixels/{*}Channel")]
    return with_channels(layout, channels, aperture, used.get("RefractiveIndex"), modes)


def ome_channels(layout: Layout) -> list[dict[str, Any]]:
    """The attributes of each `Channel` element, but for its name."""
    found = []
    for channel in channels_of(layout):
        rgba = channel.color and int.from_bytes(bytes.fromhex(channel.color + "FF"), "big", signed=True)
        fields = {"Color": rgba, "EmissionWavelength": channel.emission}
        fields |= {"ExcitationWavelength": channel.excitation}
        found.append({name: value for name, value in fields.items() if value is not None})
    return found


def with_imagej_display(layout: Layout, tif: tifffile.TiffFile) -> Layout:
    info, count, palette = tif.imagej_metadata or {}, layout.sizes.get("c", 1), tif.pages.first.colormap
    tables, ranges = _listed(info.get("LUTs")), info.get("Ranges", ())
    if count == 1 and palette is not None and palette.shape == (3, 256):
        tables = [(palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)]
    if count == 1 and "min" in info and "max" in info:
        ranges = info["min"], info["max"]
    channels = [Channel.of_table(table) for table in tables] if len(tables) == count else [Channel()] * count
    if len(ranges) == 2 * count:
        limits = np.reshape(ranges, (count, 2)).astype(float).tolist()
        channels = [replace(channel, limits=own) for channel, own in zip(channels, limits, strict=True)]
    layout = with_channels(layout, channels)

    kept = {"info": info.get("Info")}
    if count > 1 and info.get("mode") != _usual_mode(layout):
        kept["mode"] = info.get("mode")
    labels, names = _listed(info.get("Labels")), plain_names(channel_names(layout) or [])
    if not names or labels != names * (len(labels) // count):
        kept["labels"] = labels
    for field, name in _REGIONS.items():
        kept[name] = [base64.b64encode(region).decode() for region in _listed(info.get(field))]
    kept = {name: value for name, value in kept.items() if value}
    if kept.keys() - {"info", "mode"}:
        if count > 1 and "c" not in layout.coords:
            layout = replace(layout, coords=layout.coords | {"c": Coordinate(np.arange(count))})
        kept |= {"planes": _planes(layout), "size": [layout.sizes["y"], layout.sizes["x"]]}
    attrs = {name: value for name, value in layout.attrs.items() if name != "imagej"}
    return replace(layout, attrs=attrs | ({"imagej": kept} if kept else {}))


def imagej_display(layout: Layout, axes: str) -> tuple[dict[str, Any], np.ndarray | None]:
    """ImageJ's metadata, and the palette in which it keeps the lookup table of a lone channel."""
    kept = layout.attrs["imagej"] if isinstance(layout.attrs.get("imagej"), dict) else {}
    info: dict[str, Any] = {"Info": kept["info"]} if "info" in kept else {}
    channels, palette = [] if "S" in axes else channels_of(layout), None
    limits = [float(limit) for channel in channels for limit in channel.limits or ()]
    if len(channels) == 1:
        info |= dict(zip(("min", "max"), limits, strict=False))
        if channels[0].color:
            palette = channels[0].table().astype(np.uint16) * 257
    elif channels:
        info["mode"] = (
            kept["mode"] if kept.get("mode") in ("composite", "color", "grayscale") else _usual_mode(layout)
        )
        if any(channel.color for channel in channels):
            info["LUTs"] = [channel.table() for channel in channels]
        if len(limits) == 2 * len(channels):
            info["Ranges"] = limits
    same_planes = kept.get("planes") == _planes(layout)
    if same_planes and "labels" in kept:
        info["Labels"] = kept["labels"]
    regions = {field: kept[name] for field, name in _REGIONS.items() if name in kept}
    if same_planes and kept.get("size") == [layout.sizes["y"], layout.sizes["x"]]:
        info |= {field: [base64.b64decode(text) for text in texts] for field, texts in regions.items()}
    elif regions:
        warnings.warn(
            "ImageJ's ROIs are not kept, since the frames' size or number has changed", stacklevel=2
        )
    return info, palette


def plain_names(names: list[str]) -> list[str]:
    """XML cannot hold control characters, even escaped. Our own record keeps the exact name."""
    return ["".join(" " if letter < " " else letter for letter in name) for name in names]


def _usual_mode(layout: Layout) -> str:
    coloured = layout.attrs.get("rgb") or any(channel.color for channel in channels_of(layout))
    return "composite" if coloured else "grayscale"


def _planes(layout: Layout) -> list[Any]:
    """What must stay the same for a label or a region to belong to the same plane."""
    ends = [
        float(own.values.flat[0])
        for axis in "tz"
        if (own := layout.coords.get(axis)) and own.values.dtype.kind == "f"
    ]
    count = math.prod(size for axis, size in layout.sizes.items() if axis not in "cyx")
    return [count, ends, channel_names(layout) if "c" in layout.axes else None]


def _listed(value: Any) -> list[Any]:
    return [] if value is None else value if isinstance(value, list) else [value]
