"""The record of a stack's labels that we store beside the pixels."""

import json
import math
import warnings
from typing import Any

import numpy as np

from ..._version import __version__
from .layout import Coordinate, Layout, spaced, step_of
from .own_fields import reconcile

RECORD_VERSION = 1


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
        return reconcile(Layout(record["axes"], shape, layout.dtype, coords, attrs, record["order"]), layout)
    except (ValueError, TypeError, LookupError, AttributeError):
        warnings.warn("this file's framefuse labels are damaged, and are ignored", stacklevel=2)
        return layout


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
