"""What a file holds, and the record of it that we store beside the pixels."""

import json
import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .._version import __version__

RECORD_VERSION = 1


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
    """`layout` relabelled from a record. Other text is ignored, as is the record of a file since resized."""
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
        return Layout(record["axes"], shape, layout.dtype, coords, attrs, record["order"])
    except (ValueError, TypeError, LookupError, AttributeError):
        warnings.warn("this file's framefuse labels are damaged, and are ignored", stacklevel=2)
        return layout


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
