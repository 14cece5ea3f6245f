"""From labelled stacks to napari image layers and back. Needs no Qt."""

from typing import Any

import dask.array as da
import numpy as np
import pint
import xarray as xr
from napari.layers import Image

from ...stack.axes import AXES, check_axes, letters_for
from .access import METADATA, axes_text, full_data, notes_of
from .display import finish_layers
from .stack_labels import StackLabels, coordinates, grid_of, labels_of

LayerData = tuple[Any, dict[str, Any], str]


def layer_data(stack: xr.DataArray, name: str) -> LayerData:
    """A stack as napari's `(data, keywords, type)`, placed by its coordinates.

    Channels stay in one layer, on a slider, so that a stage can give them one motion estimate.
    """
    rgb = bool(stack.attrs.get("rgb")) and stack.sizes.get("c") in (3, 4)
    shown = [dim for dim in AXES if dim in stack.dims and not (rgb and dim == "c")]
    origins, steps = np.transpose([grid_along(stack, dim) for dim in shown])
    keywords = {
        "name": name,
        "rgb": rgb,
        "axis_labels": shown,
        # A map's y falls from row to row; mirroring that axis keeps north at the top.
        "scale": np.abs(steps),
        "translate": origins * np.sign(steps),
        "units": [_units(stack, dim) for dim in shown],
    }
    labels = StackLabels.of(stack, keywords, shown)
    stack = with_notes(stack.transpose(*shown, ...), stack_labels=labels)
    finish_layers()
    return stack.data, {**keywords, "metadata": stack_metadata(stack)}, "image"


def layer_axes(layer: Image) -> str:
    """The likely axes of a layer's data, or "" if there is no telling."""
    colour = "c" if layer.rgb else ""
    remembered = notes_of(layer).get("axes", "")
    if len(remembered) == layer.ndim + len(colour):
        return remembered
    letters = letters_for(layer.axis_labels) or {2: "yx", 3: "tyx"}.get(layer.ndim)
    return letters + colour if letters else ""


def layer_stack(layer: Image, axes: str = "") -> xr.DataArray:
    """A layer's data at full resolution, with the labels it came with, or else its scale and translation."""
    data = full_data(layer)
    axes = axes or layer_axes(layer)
    if not axes:
        raise ValueError(
            f"cannot tell the axes of {layer.name!r}, of shape {data.shape}; "
            f"under Axes, give one of the letters {AXES!r} for each, such as tcyx"
        )
    axes = check_axes(axes, tuple(data.shape))
    if layer.rgb and axes[-1] != "c":
        raise ValueError(f"{layer.name!r} is a colour layer, so its axes must end in c, unlike {axes!r}")
    if isinstance(data, xr.DataArray):
        data = data.data
    if not isinstance(data, np.ndarray | da.Array):
        data = da.from_array(data)  # xarray would load a zarr array whole
    attrs = dict(notes_of(layer).get("attrs", {}))
    if layer.rgb or ("c" in axes and "c" not in notes_of(layer).get("axes", "")):
        attrs["rgb"] = bool(layer.rgb)
    elif "c" not in axes and attrs.get("rgb"):
        attrs["rgb"] = False
    coords = coordinates(layer, dict(zip(axes, data.shape, strict=True)))
    stack = xr.DataArray(data, dims=tuple(axes), coords=coords, attrs=attrs)
    stack.name = labels_of(layer).name  # xarray would take the dask key
    return stack


def original_stack(layer: Image) -> xr.DataArray:
    """`layer_stack`, with the axes that the library gave the stack, in their order."""
    stack, labels = layer_stack(layer), labels_of(layer)
    for dim in set(labels.repeated) & set(stack.dims):
        stack = stack.isel({dim: 0}, drop=True)
        if dim in labels.coords:
            stack = stack.assign_coords({dim: labels.coords[dim]})
    return stack.transpose(*labels.order) if set(labels.order) == set(stack.dims) else stack


def grid_along(stack: xr.DataArray, dim: str, step: float = 1.0) -> tuple[float, float]:
    """The first coordinate along `dim` and the mean step; `step` stands in where there is none."""
    return grid_of(stack[dim].to_numpy(), step) if is_measured(stack, dim) else (0.0, step)


def is_measured(stack: xr.DataArray, dim: str) -> bool:
    return dim in "tzyx" and dim in stack.dims and dim in stack.coords and stack[dim].dtype.kind in "fiu"


def _units(stack: xr.DataArray, dim: str) -> str:
    units = stack[dim].attrs.get("units") if is_measured(stack, dim) else None
    try:
        pint.get_application_registry().parse_units(units or "pixel")
    except Exception:  # Files hold free text here, and pint's parser raises errors of many kinds.
        return "pixel"
    return units or "pixel"


def with_notes(stack: xr.DataArray, **notes: Any) -> xr.DataArray:
    """The stack, carrying more for `stack_metadata` to note on its layer."""
    stack = stack.copy(deep=False)
    stack.encoding = {**stack.encoding, METADATA: notes}
    return stack


def stack_metadata(stack: xr.DataArray) -> dict[str, Any]:
    """For the layer of a stack that `layer_data` or `laid_over` has arranged."""
    known = {"axes": axes_text(stack), "attrs": dict(stack.attrs)}
    return {METADATA: known | stack.encoding.get(METADATA, {})}
