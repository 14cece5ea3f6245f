"""How each channel is shown, and the light and lens that made it: from a file's fields into attributes, and back."""

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...stack.channels import per_channel
from .layout import Coordinate, Layout

_SHOWN = {"color": "channel_colors", "lut": "channel_luts", "limits": "channel_ranges"}
_LIGHT = {"emission": "emission_nm", "excitation": "excitation_nm"}


@dataclass(frozen=True)
class Channel:
    name: str | None = None
    color: str | None = None  # RRGGBB
    lut: str | None = None  # 3 × 256 bytes as base64, if it is more than a ramp from black to `color`
    limits: Sequence[float] | None = None  # the values shown as darkest and brightest
    emission: float | None = None  # nm
    excitation: float | None = None

    @classmethod
    def of_table(cls, table: np.ndarray) -> "Channel":
        """From a (3, 256) lookup table of bytes."""
        color = hex_color(table[:, -1])
        is_ramp = np.abs(cls(color=color).table().astype(int) - table).max() <= 1
        return cls(color=color, lut=None if is_ramp else base64.b64encode(table.tobytes()).decode())

    def table(self) -> np.ndarray:
        color = self.color or "FFFFFF"
        if self.lut:
            table = np.frombuffer(base64.b64decode(self.lut), np.uint8).reshape(3, 256)
            if hex_color(table[:, -1]) == color:  # else the channel has been given another colour since
                return table
        return (np.outer(list(bytes.fromhex(color)), np.arange(256)) // 255).astype(np.uint8)


def hex_color(rgb: Any) -> str:
    return bytes(int(value) for value in rgb[:3]).hex().upper()


def positive(value: Any, factor: float = 1) -> float | None:
    """Files mark an unknown quantity by zero, a negative number or an empty text."""
    try:
        number = float(value) * factor
    except (TypeError, ValueError):
        return None
    return float(f"{number:.12g}") if 0 < number < math.inf else None


def with_channels(
    layout: Layout,
    channels: Sequence[Channel],
    aperture: Any = None,
    refractive_index: Any = None,
    modes: Sequence[str | None] = (),
) -> Layout:
    """`layout` with what a file says of its channels, in their order, of its objective, and of its imaging `modes`."""
    attrs, coords, count = dict(layout.attrs), dict(layout.coords), layout.sizes.get("c", 1)
    lens = {"numerical_aperture": positive(aperture), "refractive_index": positive(refractive_index)}
    optics: dict[str, Any] = {name: value for name, value in lens.items() if value}
    if any("confocal" in (mode or "").lower() for mode in modes):
        optics["modality"] = "confocal"
    if len(channels) == count:
        names = channel_names(layout)
        if names is None and any(each.name for each in channels):
            names = distinct([each.name or str(n) for n, each in enumerate(channels)])
            coords["c"] = Coordinate(np.array(names if "c" in layout.axes else names[0]))
        keys = distinct(names or [str(n) for n in range(count)])
        for fields, target in ((_SHOWN, attrs), (_LIGHT, optics)):
            for field, attribute in fields.items():
                values = [getattr(each, field) for each in channels]
                if any(values):
                    target[attribute] = dict(zip(keys, values, strict=True))
                    if "c" in layout.axes and keys != names:
                        # Without a coordinate, nothing would tell which channels the user goes on to select.
                        coords["c"] = Coordinate(np.array(keys) if names else np.arange(count))
    if optics:
        attrs["optics"] = {**_optics(layout), **optics}
    return replace(layout, coords=coords, attrs=attrs)


def channels_of(layout: Layout) -> list[Channel]:
    """What the attributes say of the channels that the stack has now."""
    names, count = channel_names(layout), layout.sizes.get("c", 1)
    tables = {field: layout.attrs.get(attribute) for field, attribute in _SHOWN.items()}
    tables |= {field: _optics(layout).get(attribute) for field, attribute in _LIGHT.items()}
    columns = {field: per_channel(table, names, count) for field, table in tables.items()}
    columns["color"] = [None if color is None else _checked_color(color) for color in columns["color"]]
    return [Channel(**{field: column[n] for field, column in columns.items()}) for n in range(count)]


def channel_names(layout: Layout) -> list[str] | None:
    names = np.atleast_1d(layout.coords["c"].values) if "c" in layout.coords else ()
    return [str(name) for name in names] if len(names) == layout.sizes.get("c", 1) else None


def distinct(names: Sequence[str]) -> list[str]:
    """Repeated names, numbered."""
    counts: dict[str, int] = {}
    found = []
    for name in names:
        counts[name] = counts.get(name, 0) + 1
        found.append(name if counts[name] == 1 else f"{name} ({counts[name]})")
    return found


def _optics(layout: Layout) -> Mapping[str, Any]:
    optics = layout.attrs.get("optics")
    return optics if isinstance(optics, Mapping) else {}


def _checked_color(color: object) -> str:
    digits = str(color).removeprefix("#").upper()
    if len(digits) != 6 or set(digits) - set("0123456789ABCDEF"):
        raise ValueError(f"attrs['channel_colors'] holds {color!r}; give six hex digits, such as 'FF00FF'")
    return digits
