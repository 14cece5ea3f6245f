"""Pixel size, origin, times and channel names, to and from the fields that other TIFF programs use."""

import re
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ...labels.layout import Coordinate, Layout, spaced, step_of
from ..microscopes.reader import interval_of
from .display import imagej_display, ome_channels, plain_names

RECORD_TAG = 65_123  # in the range that TIFF leaves free for private use
NODATA_TAG = 42_113
ICC_TAG = 34_675
_SPELLINGS = {
    **dict.fromkeys(("micron", "microns", "micrometer", "um", "μm"), "µm"),
    **dict.fromkeys(("sec", "second", "seconds"), "s"),
    **dict.fromkeys(("", "pixel", "pixels")),
    "msec": "ms",
    "meter": "m",
    "inch": "in",
    "hr": "h",
}
_OME_LENGTHS = ("km", "m", "cm", "mm", "µm", "nm", "pm", "Å", "in")
_OME_TIMES = ("d", "h", "min", "s", "ms", "µs", "ns")
_MICRONS_IN = {2: 25_400.0, 3: 10_000.0}  # by ResolutionUnit
_FINEST_PRINTER_DPI = 1200


def read_coords(tif: tifffile.TiffFile, sizes: dict[str, int]) -> dict[str, Coordinate]:
    """From ImageJ's fields, or else from TIFF's own."""
    if tif.is_imagej:
        return _from_imagej(tif.imagej_metadata or {}, _pixel_size(tif), sizes)
    # Programs stamp 72 or 300 dpi on any picture; only a finer or a metric resolution is a measurement.
    unit, steps = int(tif.pages.first.resolutionunit), _pixel_size(tif)
    if unit not in _MICRONS_IN or len(steps) < 2:
        return {}
    microns = {axis: step * _MICRONS_IN[unit] for axis, step in steps.items()}
    dpi = _MICRONS_IN[2] / microns["x"]
    is_default = steps["x"] == 1 or any(abs(dpi - usual) < 0.1 for usual in (72, 96, 150, 300))
    if is_default or (unit == 2 and dpi <= _FINEST_PRINTER_DPI + 1):
        return {}
    return {axis: spaced(sizes[axis], step, "µm") for axis, step in microns.items()}


def _pixel_size(tif: tifffile.TiffFile) -> dict[str, float]:
    ratios = {axis: tif.pages.first.tags.valueof(f"{axis.upper()}Resolution", (0, 0)) for axis in "yx"}
    return {
        axis: ratio[1] / ratio[0] for axis, ratio in ratios.items() if isinstance(ratio, tuple) and all(ratio)
    }


def unit_symbol(text: object) -> str | None:
    name = re.sub(r"\\u([0-9A-Fa-f]{4})", lambda match: chr(int(match[1], 16)), str(text))
    return _SPELLINGS.get(name.lower(), name)


def _from_imagej(
    info: dict[str, Any], pixel: dict[str, float], sizes: dict[str, int]
) -> dict[str, Coordinate]:
    coords = {}
    steps = (pixel if unit_symbol(info.get("unit", "")) else {}) | {"z": info.get("spacing")}
    for axis, step in steps.items():
        if axis in sizes and isinstance(step, int | float) and step:
            units = unit_symbol(info.get(f"{axis}unit", info.get("unit", "")))
            coords[axis] = spaced(sizes[axis], step, units, -step * float(info.get(f"{axis}origin", 0)))
    if "t" in sizes and info.get("finterval"):
        coords["t"] = spaced(sizes["t"], float(info["finterval"]), unit_symbol(info.get("tunit", "s")))
    labels = info.get("Labels")
    if "c" in sizes and isinstance(labels, list):
        names = labels[: sizes["c"]]
        # Slice labels name the channels only if they repeat with them.
        if len(set(names)) == sizes["c"] and labels == names * (len(labels) // len(names)):
            coords["c"] = Coordinate(np.array(names))
    return coords


def ome_coords(images: list[ElementTree.Element], sizes: dict[str, int]) -> dict[str, Coordinate]:
    pixels = images[0].find("{*}Pixels")
    if pixels is None:
        return {}
    coords, planes = {}, pixels.findall("{*}Plane")
    for axis in set("zyx") & set(sizes):
        size, position = f"PhysicalSize{axis.upper()}", f"Position{axis.upper()}"
        if step := float(pixels.get(size, 0)):
            units, start = pixels.get(f"{size}Unit", "µm"), 0.0
            if planes and planes[0].get(f"{position}Unit") == units:
                start = float(planes[0].get(position, 0))
            coords[axis] = spaced(sizes[axis], step, unit_symbol(units), start)
    if "t" in sizes:
        if step := float(pixels.get("TimeIncrement", 0)):
            coords["t"] = spaced(sizes["t"], step, pixels.get("TimeIncrementUnit", "s"))
        with suppress(KeyError):
            times = {int(plane.attrib["TheT"]): plane.attrib["DeltaT"] for plane in reversed(planes)}
            values = np.array([float(times[index]) for index in range(sizes["t"])])
            if np.all(np.diff(values) > 0):
                coords["t"] = Coordinate(values, planes[0].get("DeltaTUnit", "s"))
    for axis, elements in (("c", pixels.findall("{*}Channel")), ("p", images)):
        names = [element.get("Name") for element in elements]
        made_up = names == [f"Image{n}" for n in range(len(names))]  # by tifffile
        if len(names) == sizes.get(axis) and all(names) and not made_up:
            coords[axis] = Coordinate(np.array(names))
        elif axis == "c" and axis not in sizes and len(names) == 1 and names[0]:
            coords[axis] = Coordinate(np.array(names[0]))
    return coords


def _calibration(layout: Layout) -> dict[str, tuple[float, float, str]]:
    """Start, step and units of each evenly spaced axis that has units."""
    return {
        axis: (float(coordinate.values[0]), step, coordinate.units)
        for axis, coordinate in layout.coords.items()
        if axis in "tzyx"
        and coordinate.units
        and (step := interval_of(coordinate) if axis == "t" else step_of(coordinate))
    }


def _names(layout: Layout, axis: str) -> list[str]:
    values = np.atleast_1d(layout.coords[axis].values) if axis in layout.coords else np.arange(0)
    is_count = values.dtype.kind == "i" and np.array_equal(values, np.arange(values.size))
    return [] if is_count else plain_names([str(name) for name in values])


def imagej_options(layout: Layout, axes: str) -> dict[str, Any]:
    """Arguments of `TiffWriter.write`."""
    info: dict[str, Any] = {"axes": axes}
    known = _calibration(layout)
    for axis, (start, step, units) in known.items():
        escaped = "".join(c if c.isascii() and c.isprintable() else f"\\u{ord(c):04X}" for c in units)
        if axis == "t":
            info |= {"finterval": step, "tunit": "sec" if units == "s" else escaped}
        else:
            info["unit" if axis == "x" else f"{axis}unit"] = escaped
            info[f"{axis}origin"] = -start / abs(step) + 0.0
    if "z" in known:
        info["spacing"] = abs(known["z"][1])
    if "C" in axes and (names := _names(layout, "c")):
        info["Labels"] = names * (layout.sizes.get("t", 1) * layout.sizes.get("z", 1))
    shown, palette = imagej_display(layout, axes)
    info = shown | info
    options: dict[str, Any] = {"metadata": info, "colormap": palette}
    if all(axis in known and 1e-9 < abs(known[axis][1]) < 1e9 for axis in "xy"):  # a ratio of 32-bit integers
        options["resolution"] = tuple(1 / abs(known[axis][1]) for axis in "xy")
    else:
        info.pop("unit", None)
    return options


def ome_options(layout: Layout, axes: str, image: int) -> dict[str, Any]:
    """Arguments of `TiffWriter.write` for one position or view."""
    info: dict[str, Any] = {"axes": axes}
    plane: dict[str, list[Any]] = {}
    sizes = layout.sizes
    count = sizes.get("t", 1) * sizes.get("z", 1) * (sizes["c"] if "C" in axes else 1)
    for axis, (start, step, spelling) in _calibration(layout).items():
        name, units = axis.upper(), unit_symbol(spelling)
        if axis == "t" and units in _OME_TIMES:
            info |= {"TimeIncrement": step, "TimeIncrementUnit": units}
        elif axis != "t" and units in _OME_LENGTHS:
            info |= {f"PhysicalSize{name}": abs(step), f"PhysicalSize{name}Unit": units}
            if start and axis != "z":
                plane |= {f"Position{name}": [start] * count, f"Position{name}Unit": [units] * count}
    times = layout.coords.get("t")
    if times is not None and times.units in _OME_TIMES and times.values.dtype.kind in "fiu":
        each = np.repeat(times.values, count // times.values.size).tolist()
        plane |= {"DeltaT": each, "DeltaTUnit": [times.units] * count}
    if plane:
        info["Plane"] = plane
    if "S" not in axes:
        info["Channel"] = channels = ome_channels(layout)
        for channel, name in zip(channels, _names(layout, "c"), strict=False):
            channel["Name"] = name
    if names := _names(layout, "p"):
        info["Name"] = names[image // sizes.get("v", 1)]
    return {"metadata": info}
