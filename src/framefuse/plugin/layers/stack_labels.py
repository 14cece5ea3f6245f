"""What a layer remembers of its stack's labels, which a scale and a translation cannot hold. Needs no Qt."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pint
import xarray as xr
from napari.layers import Image

from .access import notes_of

Place = tuple[float, float, str]  # The scale, translation and units of one axis.
_UNPLACED: Place = (1.0, 0.0, "pixel")


@dataclass(frozen=True, eq=False)
class StackLabels:
    """A stack but for its values and attributes, and where its layer was put."""

    order: tuple[str, ...]
    name: Hashable
    coords: Mapping[Hashable, xr.Variable]
    places: Mapping[str, Place]
    repeated: tuple[str, ...] = ()  # Axes that only the layer has, to keep the sliders lined up.

    @classmethod
    def of(cls, stack: xr.DataArray, keywords: Mapping[str, Any], shown: list[str]) -> "StackLabels":
        """`keywords` place the layer, whose axes are `shown`."""
        places = map(_place, keywords["scale"], keywords["translate"], keywords["units"])
        return cls(
            tuple(map(str, stack.dims)),
            stack.name,
            {name: coord.variable for name, coord in stack.coords.items()},
            dict(zip(shown, places, strict=True)),
            tuple(dim for dim in shown if dim not in stack.dims),
        )


def labels_of(layer: Image) -> StackLabels:
    labels: StackLabels = notes_of(layer).get("stack_labels") or StackLabels((), None, {}, {})
    return labels


def coordinates(layer: Image, sizes: Mapping[str, int]) -> dict[Hashable, xr.Variable]:
    """The stack's own, except along axes that the user has renamed, scaled or moved since."""
    labels, noted = labels_of(layer), notes_of(layer).get("axes", "")
    renamed = {new for new, old in zip(sizes, noted, strict=False) if new != old and len(noted) == len(sizes)}
    coords = {
        name: coord
        for name, coord in labels.coords.items()
        if all(sizes.get(str(dim)) == size and dim not in renamed for dim, size in coord.sizes.items())
        and (coord.ndim or name not in sizes)
    }
    for index, dim in enumerate(list(sizes)[: layer.ndim]):
        now = _place(layer.scale[index], layer.translate[index], layer.units[index])
        then = labels.places.get(noted[index] if dim in renamed else dim, _UNPLACED)
        old = None if dim in renamed else labels.coords.get(dim)
        is_resized = old is not None and old.ndim == 1 and dim not in coords
        if dim not in "tzyx" or (now == then and not is_resized):
            continue
        if old is not None and old.ndim == 1 and old.dtype.kind in "fiu":
            coords[dim] = _moved(old, sizes[dim], now, then)
        elif now[2] != "pixel" or (dim not in coords and now != _UNPLACED):  # Dates outlast a mere stretch.
            coords[dim] = xr.Variable(dim, now[1] + now[0] * np.arange(sizes[dim]), _units_attribute(now[2]))
    return coords


def grid_of(centres: np.ndarray, step: float = 1.0) -> tuple[float, float]:
    """The first centre and the mean step; `step` stands in where there is none."""
    first, last = float(centres[0]), float(centres[-1])
    return first, (last - first) / (len(centres) - 1) if last != first else step


def _moved(old: xr.Variable, size: int, now: Place, then: Place) -> xr.Variable:
    origin, step = grid_of(old.values)
    index = (old.values - origin) / step if old.size == size else np.arange(size)  # Uneven times stay so.
    # A map's y is mirrored on the screen, so that north is at the top.
    direction = np.sign(step * then[0])
    attrs = dict(old.attrs)
    if now[2] != then[2]:
        attrs = {key: value for key, value in attrs.items() if key != "units"} | _units_attribute(now[2])
    return xr.Variable(old.dims, direction * (now[1] + now[0] * index), attrs)


def _place(scale: float, translate: float, units: object) -> Place:
    return float(scale), float(translate), str(pint.get_application_registry().parse_units(str(units)))


def _units_attribute(units: str) -> dict[str, str]:
    return {} if units == "pixel" else {"units": f"{pint.get_application_registry().parse_units(units):~P}"}
