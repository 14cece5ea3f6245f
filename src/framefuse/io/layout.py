"""What a file holds, and the record of it that we store beside the pixels."""

import json
import math
import re
import warnings
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._version import __version__

RECORD_VERSION = 1
MAX_LENGTH = 10_000_000  # of an axis, and in planes of a file; a damaged header may declare any number
_ROUNDING = 1e-4  # formats store sizes and rates as ratios, or with few digits
_IN_BASE_UNITS = {
    **{"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "μm": 1e-6, "um": 1e-6, "nm": 1e-9},
    **{"micron": 1e-6, "micrometer": 1e-6, "pm": 1e-12, "Å": 1e-10},
    **{"d": 86_400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9},
}


class Coordinate(NamedTuple):
    values: np.ndarray
    units: str | None = None


@dataclass(frozen=True)
class Layout:
    """A stack's shape and labels, with its axes in the order the file stores them."""

    axes: str  # "?" stands for an axis that the file does not name
    shape: tuple[int, ...]
    dtype: np.dtype
    coords: dict[str, Coordinate] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    order: str | None = None  # the axes as the user had them, where the format stores another order

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.axes, self.shape, strict=True))

    @property
    def frame_size(self) -> int:
        """The values in one frame, with all its channels."""
        return math.prod(size for axis, size in self.sizes.items() if axis in "cyx")

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def spaced(size: int, step: float, units: str | None, start: float = 0.0) -> Coordinate:
    if size > MAX_LENGTH:
        raise ValueError(
            f"the file declares an axis of {size:,}, past the limit of {MAX_LENGTH:,}; its header is damaged"
        )
    return Coordinate(start + step * np.arange(size, dtype=float), units)


def step_of(coordinate: Coordinate | None, tolerance: float = 1e-6) -> float | None:
    """The spacing of evenly spaced numbers, else None."""
    if coordinate is None or coordinate.values.dtype.kind not in "fiu" or coordinate.values.size < 2:
        return None
    values = coordinate.values.astype(float)
    step = float(values[-1] - values[0]) / (values.size - 1)
    return step if step and np.allclose(np.diff(values), step, rtol=tolerance, atol=0) else None


def to_record(layout: Layout) -> str:
    """The labels as ASCII JSON, since no image format has a field for all of them."""
    attrs = {}
    for name, value in layout.attrs.items():
        if name == "sound":  # a path on this machine
            continue
        try:
            attrs[str(name)] = json.loads(json.dumps(value, default=_plain))
        except (TypeError, ValueError):
            warnings.warn(f"the attribute {name!r} is not saved: JSON cannot hold it", stacklevel=2)
    record = {
        "framefuse": RECORD_VERSION,
        "written_by": __version__,
        "axes": layout.axes,
        "shape": layout.shape,
        "order": layout.order,
        "coords": {name: _pack(coordinate) for name, coordinate in layout.coords.items()},
        "attrs": attrs,
    }
    return json.dumps(record)


def with_record(layout: Layout, text: object) -> Layout:
    """`layout`, which holds what the format's own fields say, completed from a record.

    Other programs copy the record along when they change a file, so the own fields win where the two
    disagree. Other text is ignored, as is the record of a file since resized.
    """
    if not isinstance(text, str | bytes):
        return layout
    try:
        record = json.loads(text)
        version = int(record["framefuse"])
    except (ValueError, TypeError, KeyError):
        return layout
    if version > RECORD_VERSION:
        warnings.warn("this file's labels need a newer framefuse; upgrade to read them", stacklevel=2)
        return layout
    try:
        shape = tuple(record["shape"])
        if math.prod(shape) != math.prod(layout.shape) or any(
            shape[record["axes"].index(axis)] != layout.sizes[axis] for axis in "yx"
        ):
            return layout
        coords = {name: _unpack(packed) for name, packed in record["coords"].items()}
        attrs = {name: value for name, value in record["attrs"].items() if name != "sound"}
        return _updated(Layout(record["axes"], shape, layout.dtype, coords, attrs, record["order"]), layout)
    except (ValueError, TypeError, LookupError, AttributeError):
        warnings.warn("this file's framefuse labels are damaged, and are ignored", stacklevel=2)
        return layout


def _updated(recorded: Layout, own: Layout) -> Layout:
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


def renamed(layout: Layout, axes: str) -> Layout:
    """The same data under other letters. An axis that changes meaning loses its coordinate."""
    changed = {old for old, new in zip(layout.axes, axes, strict=True) if old != new}
    lost = changed | (set(axes) - set(layout.axes))
    coords = {name: coordinate for name, coordinate in layout.coords.items() if name not in lost}
    attrs = {name: value for name, value in layout.attrs.items() if name != "rgb" or "c" not in lost}
    return replace(layout, axes=axes, coords=coords, attrs=attrs, order=None)


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(type(value))


def _pack(coordinate: Coordinate) -> dict[str, Any]:
    values, units = coordinate
    step = step_of(coordinate, tolerance=1e-9)
    if step is not None and values.dtype.kind == "f":
        return {"start": float(values[0]), "step": step, "size": values.size, "units": units}
    if values.dtype.kind in "mM":
        return {"values": values.astype(np.int64).tolist(), "dtype": values.dtype.name, "units": units}
    return {
        "values": (values if values.dtype.kind in "fiub" else values.astype(str)).tolist(),
        "units": units,
    }


def _unpack(packed: dict[str, Any]) -> Coordinate:
    if "step" in packed:
        return spaced(packed["size"], packed["step"], packed["units"], packed["start"])
    return Coordinate(np.array(packed["values"], dtype=packed.get("dtype")), packed["units"])
