"""Telling where another program has changed a file since we wrote our record into it."""

import math
import re
from dataclasses import replace

import numpy as np

from .layout import Coordinate, Layout, step_of

_ROUNDING = 1e-4  # formats store sizes and rates as ratios, or with few digits
_IN_BASE_UNITS = {
    **{"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "μm": 1e-6, "um": 1e-6, "nm": 1e-9},
    **{"micron": 1e-6, "micrometer": 1e-6, "pm": 1e-12, "Å": 1e-10},
    **{"d": 86_400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9},
}


def reconcile(recorded: Layout, own: Layout) -> Layout:
    """The record, with the format's own fields wherever they disagree with it by more than rounding."""
    if any(own.sizes.get(axis, 1) not in (1, recorded.sizes.get(axis)) for axis in "tz"):
        return replace(own, attrs=recorded.attrs | own.attrs)  # the pages were dealt out anew
    coords, attrs = dict(recorded.coords), dict(recorded.attrs)
    for axis, coordinate in own.coords.items():
        if coordinate.values.size != recorded.sizes.get(axis):
            continue
        if axis == "t" and axis in coords and "frame_rate" in own.attrs:
            changed = _is_retimed(recorded, own)
        else:
            changed = axis not in coords or _differs(coordinate, coords[axis])
        if changed:
            coords[axis] = coordinate
    for name, value in own.attrs.items():
        # Three channels are stored as colour whether they are or not.
        if name != "rgb" and not (name in attrs and _is_close(value, attrs[name])):
            attrs[name] = value
    return replace(recorded, coords=coords, attrs=attrs)


def _is_retimed(recorded: Layout, video: Layout) -> bool:
    """A time-lapse plays faster than it was taken, so times differ without anyone having changed them."""
    rate, step = recorded.attrs.get("frame_rate"), step_of(_in_base_units(recorded.coords["t"]), _ROUNDING)
    if rate is None and step and recorded.coords["t"].units == "s" and 1 <= 1 / step <= 240:
        rate = 1 / step
    is_even = step_of(video.coords["t"], _ROUNDING) is not None
    return rate is not None and is_even and not math.isclose(rate, video.attrs["frame_rate"], rel_tol=5e-4)


def _differs(own: Coordinate, recorded: Coordinate) -> bool:
    """Own fields may lack the origin, the direction, the exact spelling, or all steps but their mean."""
    if own.values.dtype.kind in "USO":
        names = (
            [re.sub(r"[\x00-\x20]", "", str(name)) for name in each.values.flat] for each in (own, recorded)
        )
        return next(names) != next(names)
    if recorded.values.dtype.kind in "USO" or own.values.size < 2:
        return False
    if own.units and not recorded.units and recorded.values.dtype.kind not in "mM":
        return True
    if own.units in _IN_BASE_UNITS and (recorded.units in _IN_BASE_UNITS or not recorded.units):
        own, recorded = _in_base_units(own), _in_base_units(recorded)
    if own.values.dtype.kind in "mM" or recorded.values.dtype.kind in "mM":
        return own.values.dtype.kind == recorded.values.dtype.kind and bool(
            np.abs(own.values - recorded.values).max() > np.timedelta64(1, "s")
        )
    spans = [abs(float(each.values[-1]) - float(each.values[0])) for each in (own, recorded)]
    moved = own.values[0] != 0 and abs(own.values[0] - recorded.values[0]) > 0.01 * spans[0] / own.values.size
    return bool(moved) or not math.isclose(*spans, rel_tol=_ROUNDING)


def _in_base_units(coordinate: Coordinate) -> Coordinate:
    """In metres or seconds, as far as the units are known."""
    values, units = coordinate
    if values.dtype.kind in "mM":
        return Coordinate((values - values.flat[0]) / np.timedelta64(1, "s"))
    return Coordinate(values * _IN_BASE_UNITS[units]) if units in _IN_BASE_UNITS else coordinate


def _is_close(own: object, recorded: object) -> bool:
    if isinstance(own, float) and isinstance(recorded, float):
        return math.isclose(own, recorded, rel_tol=_ROUNDING)
    return bool(np.all(own == recorded))
