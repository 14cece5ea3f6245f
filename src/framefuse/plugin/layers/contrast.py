"""How a file is first shown: its contrast, from a few planes, and its colour. Needs no Qt."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from napari.utils import Colormap

from ...io.labels.channels import Channel, channels_of
from ...io.labels.labelling import unlabelled
from ...stack.arrays import declared_nodata

Limits = tuple[float, float]

_PLANES = {"p": 2, "v": 2, "t": 3, "z": 5, "c": 16}  # Along each axis, at most.
_SIDE = 2048  # Of a larger plane, the middle is read.
_MOST_VALUES = 2**25


def initial_display(stack: xr.DataArray) -> tuple[dict[str, Any], Limits | None]:
    """Keywords for the stack's layer, and how far its contrast slider should reach."""
    is_colour = bool(stack.attrs.get("rgb"))
    channels = [] if is_colour else channels_of(unlabelled(stack, None)[1])
    look = _colormap(channels[0]) if len(channels) == 1 else {}
    is_8_bit = stack.dtype == np.uint8
    if stack.dtype == bool or (is_8_bit and (is_colour or "frame_rate" in stack.attrs)):
        return look, None
    try:
        ends = np.array([_display_percentiles(plane) for plane in _planes(stack, is_colour) if plane.size])
    except OSError:  # The frames before a damaged one can still be looked at.
        return look, None
    if not len(ends):
        return look, None
    least, low = ends[:, :2].min(axis=0)
    high, most = ends[:, 2:].max(axis=0)
    if is_8_bit and high > 255 / 4:  # Over their whole range, 8 bits are saved unchanged.
        return look, None
    if low >= high:
        low, high = (least, most) if least < most else (min(least, 0), max(most, 0) or float(least == 0))
    if is_colour:
        low = min(low, 0)  # A raised black would shift the hues.
        white = 65535 if stack.dtype == np.uint16 else 1 if most <= 1.5 else 255
        high = white if white / 4 < high <= white else high
    low, high = _stored_limits(channels, low, high) or (low, high)
    if stack.dtype.kind in "iu" and stack.dtype.itemsize <= 2:
        least, most = np.iinfo(stack.dtype).min, np.iinfo(stack.dtype).max
    else:  # Frames that were not read may reach further.
        least, most = 2 * least - most, 2 * most - least
    limits = float(low), float(high)
    return {**look, "contrast_limits": limits}, (float(min(least, low)), float(max(most, high)))


def _planes(stack: xr.DataArray, is_colour: bool) -> Iterator[np.ndarray]:
    """Their values that are not missing."""
    middle = {dim: slice(start := max(stack.sizes[dim] - _SIDE, 0) // 2, start + _SIDE) for dim in "yx"}
    stack = stack.isel(middle | ({"c": slice(3)} if is_colour and "c" in stack.dims else {}))
    counts = {
        dim: min(most, stack.sizes[dim])
        for dim, most in _PLANES.items()
        if dim in stack.dims and not (is_colour and dim == "c")
    }
    for dim in "pvtz":
        if dim in counts and np.prod([*counts.values(), stack.sizes["y"], stack.sizes["x"]]) > _MOST_VALUES:
            counts[dim] = 1
    spread = [
        np.linspace(0, stack.sizes[dim] - 1, count).round().astype(int)
        if count > 1
        else [stack.sizes[dim] // 2]
        for dim, count in counts.items()
    ]
    nodata = declared_nodata(stack.attrs)
    for place in product(*spread):
        plane = stack.variable.isel(dict(zip(counts, place, strict=True))).values
        usable = np.isfinite(plane)
        yield plane[usable if nodata is None else usable & (plane != nodata)]


def _display_percentiles(values: np.ndarray) -> np.ndarray:
    """The least value, black, white and the greatest. A few bright spots must not darken the rest."""
    least, low, high, spots, most = np.percentile(values.astype(float), [0, 0.1, 99.9, 99.99, 100])
    return np.array([least, low, max(high, (low + spots) / 2), most])  # The spots may be all there is.


def _stored_limits(channels: list[Channel], low: float, high: float) -> Limits | None:
    """The file's display range, unless it would burn the image out or leave it dark."""
    ranges = [each.limits for each in channels if each.limits]
    if not ranges or len(ranges) < len(channels):
        return None
    black, white = min(each[0] for each in ranges), max(each[1] for each in ranges)
    span = high - low
    fits = abs(black - low) <= span / 4 and high - span / 10 <= white <= high + span
    return (black, white) if fits else None


def _colormap(channel: Channel) -> dict[str, Any]:
    if channel.lut:
        return {"colormap": Colormap(channel.table().T / 255, name="from the file")}
    return {} if channel.color in (None, "FFFFFF", "000000") else {"colormap": f"#{channel.color}"}
