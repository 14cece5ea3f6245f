"""Getting at what a layer holds. Needs no Qt."""

from typing import Any

import xarray as xr
from napari.layers import Layer

METADATA = "framefuse"  # Our key in a layer's metadata.


def notes_of(layer: Layer) -> dict[str, Any]:
    """What framefuse has noted on a layer; empty for a layer from elsewhere."""
    notes: dict[str, Any] = layer.metadata.get(METADATA, {})
    return notes


def files_of(layer: Layer) -> list[str]:
    """The files that a layer was read from, or that its source was."""
    return list(notes_of(layer).get("files") or filter(None, [layer.source.path]))


def full_data(layer: Layer) -> Any:
    """Of a pyramid, the finest level."""
    return layer.data[0] if layer.multiscale else layer.data


def axes_text(stack: xr.DataArray) -> str:
    """In the plugin, each dimension is named by its letter."""
    return "".join(map(str, stack.dims))


def unwrapped(item: Any) -> Any:
    """napari hands plugins a fresh proxy of the viewer and of each layer, which `is` cannot compare."""
    return getattr(item, "__wrapped__", item)
