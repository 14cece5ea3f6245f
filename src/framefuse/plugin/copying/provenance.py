"""Which step made a layer's data, as far as that is still true."""

from dataclasses import dataclass
from typing import Any

import xarray as xr
from napari.layers import Layer

from ..layers.access import METADATA, axes_text, notes_of
from .steps import Read, Step, Unsaved


@dataclass(frozen=True, eq=False)
class _Origin:
    step: Step
    data_name: str | None  # Dask's name for the data, which any change to it alters. None for a mere picture.

    def __deepcopy__(self, memo: Any) -> "_Origin":
        """Duplicating a layer copies its metadata, and must not copy the layers that it was made from."""
        return self


def record(layer: Layer, step: Step, *, is_result: bool = True) -> None:
    """Note that the layer holds the step's result, or else a picture of it."""
    layer.metadata[METADATA]["origin"] = _Origin(step, layer.data.name if is_result else None)


def recorded(layer: Layer) -> Step:
    origin: _Origin = layer.metadata[METADATA]["origin"]
    return origin.step


def step_of(layer: Any, stack: xr.DataArray) -> Step:
    """What gives `stack`, which is the layer's data with the axes that the user chose."""
    known, name = notes_of(layer), getattr(layer.data, "name", "")
    axes = axes_text(stack)
    if "origin" in known and known["origin"].data_name == name and known["axes"] == axes:
        return recorded(layer)
    if "read" in known and known["read"]["data_name"] == name:
        # The layer may show the axes in another order than the file has them.
        letters = dict(zip(known["axes"], axes, strict=True))
        in_file = "".join(letters[axis] for axis in known["read"]["axes"])
        read = known["read"]
        paths, is_as_read = tuple(read["paths"]), in_file == read["axes"]
        if is_as_read:
            return Read(paths, read["axes_given"], stack, read["image"], read["split"])
        if not read["split"]:  # `read` cannot rename the axes that splitting made.
            return Read(paths, in_file, stack, read["image"])
    return Unsaved(stack, layer, layer.data)
