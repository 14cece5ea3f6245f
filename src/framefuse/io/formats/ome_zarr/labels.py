"""A stack's labels in OME-Zarr's own fields, and back."""

import re
from typing import Any

import numpy as np

from ...._version import __version__
from ...labels.channels import Channel, channels_of, with_channels
from ...labels.layout import Coordinate, Layout, spaced, step_of
from ...labels.other_axes import non_time_label, with_other_axes
from ..microscopes.reader import interval_of

_LENGTHS = {"Å": "angstrom", "pm": "picometer", "nm": "nanometer", "µm": "micrometer", "mm": "millimeter"}
_LENGTHS |= {"cm": "centimeter", "m": "meter", "km": "kilometer", "in": "inch", "ft": "foot"}
_TIMES = {"ns": "nanosecond", "µs": "microsecond", "ms": "millisecond", "s": "second", "min": "minute"}
_TIMES |= {"h": "hour", "d": "day"}
_SPELLINGS = {"um": "µm", "μm": "µm", "micron": "µm", "metre": "m", "sec": "s", "us": "µs"}
_SYMBOLS = {name: symbol for symbol, name in (_LENGTHS | _TIMES).items()}
_KINDS = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}
_COLOURS = ("FF0000", "00FF00", "0000FF", "FF00FF", "00FFFF", "FFFF00")


def image_attributes(
    layout: Layout, levels: int, version: str, ranges: list[tuple[float, float]]
) -> dict[str, Any]:
    """`ranges` are the display limits of the channels."""
    letters = [axis for axis in layout.axes if axis in _KINDS]
    axes, grids = [], []
    for axis in letters:
        coordinate = layout.coords.get(axis)
        step = None if axis == "c" else interval_of(coordinate) if axis == "t" else step_of(coordinate)
        axes.append({"name": axis, "type": _KINDS[axis]})
        if coordinate is None or step is None:
            grids.append((0.0, 1.0))
            continue
        grids.append((float(coordinate.values[0]), step))
        units = _SPELLINGS.get(coordinate.units or "", coordinate.units or "")
        if unit := (_TIMES if axis == "t" else _LENGTHS).get(_SYMBOLS.get(units, units)):
            axes[-1]["unit"] = unit
    datasets = []
    for level in range(levels):
        pairs = [(*grid, 2**level if axis in "yx" else 1) for axis, grid in zip(letters, grids, strict=True)]
        moves = [
            {"type": "scale", "scale": [step * factor for _, step, factor in pairs]},
            {
                "type": "translation",
                "translation": [at + step * (factor - 1) / 2 for at, step, factor in pairs],
            },
        ]
        datasets.append({"path": str(level), "coordinateTransformations": moves})
    multiscale = {
        "name": "image",
        "axes": axes,
        "datasets": datasets,
        "type": "mean",
        "metadata": {"method": "framefuse.write", "version": __version__},
    }
    names = layout.coords.get("c")
    channels = [
        {
            "active": True,
            "color": own.color or _usual_colour(n, len(ranges)),
            "window": _window(low, high, *(own.limits or (low, high))),
            **({} if names is None else {"label": str(np.atleast_1d(names.values)[n])}),
        }
        for n, (own, (low, high)) in enumerate(zip(channels_of(layout), ranges, strict=True))
    ]
    if version == "0.4":
        multiscale["version"] = version
    return versioned({"multiscales": [multiscale], "omero": {"channels": channels}}, version)


def _usual_colour(channel: int, count: int) -> str:
    return _COLOURS[channel % len(_COLOURS)] if count > 1 else "FFFFFF"


def _window(low: float, high: float, start: float, end: float) -> dict[str, float]:
    return {"min": min(low, start), "max": max(high, end), "start": start, "end": end}


def versioned(attributes: dict[str, Any], version: str) -> dict[str, Any]:
    return attributes if version == "0.4" else {"ome": {"version": version, **attributes}}


def image_layout(ome: dict[str, Any], shape: tuple[int, ...], dtype: np.dtype) -> Layout:
    """The labels of the finest level."""
    multiscale = ome["multiscales"][0]
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in multiscale.get("axes", "tczyx")]
    letters = "".join(map(_letter, axes))
    steps, starts = np.ones(len(shape)), np.zeros(len(shape))
    for owner in (multiscale["datasets"][0], multiscale):
        for move in owner.get("coordinateTransformations") or ():
            steps, starts = steps * move.get("scale", 1), starts * move.get("scale", 1)
            starts = starts + move.get("translation", 0)
    coords = {}
    for letter, axis, size, step, start in zip(letters, axes, shape, steps, starts, strict=True):
        unit = axis.get("unit", "")
        if letter in "tzyx" and (unit or step != 1 or start):
            coords[letter] = spaced(size, step, _SYMBOLS.get(unit, unit) or None, start)
    shown = ome.get("omero", {}).get("channels", ())
    names = [channel.get("label") for channel in shown]
    if "c" in letters and names and all(names):
        coords["c"] = Coordinate(np.array(names))
    is_ours = (multiscale.get("metadata") or {}).get("method") == "framefuse.write"
    words = [
        non_time_label(axis["name"]) for letter, axis in zip(letters, axes, strict=True) if letter == "?"
    ]
    return with_other_axes(
        with_channels(Layout(letters, shape, dtype, coords), _channels(shown, is_ours)), words
    )


def _channels(shown: list[dict[str, Any]], is_ours: bool) -> list[Channel]:
    """Colours and windows, but for those that we made up because the format asks for some."""
    colours = [str(channel.get("color", "")).removeprefix("#").upper() for channel in shown]
    chosen = not is_ours or colours != [_usual_colour(n, len(shown)) for n in range(len(shown))]
    windows = [channel.get("window") or {} for channel in shown]
    limits: list[Any] = [[window.get("start"), window.get("end")] for window in windows]
    narrowed = not is_ours or limits != [[window.get("min"), window.get("max")] for window in windows]
    return [
        Channel(
            name=channel.get("label"),
            color=colour if chosen and re.fullmatch("[0-9A-F]{6}", colour) else None,
            limits=own if narrowed and None not in own else None,
        )
        for channel, colour, own in zip(shown, colours, limits, strict=True)
    ]


def _letter(axis: dict[str, Any]) -> str:
    name = axis["name"].lower()
    return name if name in _KINDS else {"time": "t", "channel": "c"}.get(axis.get("type", ""), "?")
