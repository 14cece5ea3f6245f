"""From labelled stacks to napari image layers and back. Needs no Qt."""

from typing import Any

import dask.array as da
import numpy as np
import pint
import xarray as xr
from napari.layers import Image

from ..imaging.interlacing import COORDINATE
from ..stack.axes import AXES, check_axes, letters_for
from .access import METADATA, axes_text, full_data, notes_of

LayerData = tuple[Any, dict[str, Any], str]


def layer_data(stack: xr.DataArray, name: str) -> LayerData:
    """A stack as napari's `(data, keywords, type)`, placed by its coordinates.

    Channels stay in one layer, on a slider, so that a stage can give them one motion estimate.
    """
    rgb = bool(stack.attrs.get("rgb")) and stack.sizes.get("c") in (3, 4)
    shown = [dim for dim in AXES if dim in stack.dims and not (rgb and dim == "c")]
    stack = stack.transpose(*shown, ...)
    origins, steps = np.transpose([grid_along(stack, dim) for dim in shown])
    keywords = {
        "name": name,
        "rgb": rgb,
        "axis_labels": shown,
        # A map's y falls from row to row; mirroring that axis keeps north at the top.
        "scale": np.abs(steps),
        "translate": origins * np.sign(steps),
        "units": [_units(stack, dim) for dim in shown],
        "metadata": stack_metadata(stack),
    }
    return stack.data, keywords, "image"


def layer_axes(layer: Image) -> str:
    """The likely axes of a layer's data, or "" if there is no telling."""
    colour = "c" if layer.rgb else ""
    remembered = notes_of(layer).get("axes", "")
    if len(remembered) == layer.ndim + len(colour):
        return remembered
    letters = letters_for(layer.axis_labels) or {2: "yx", 3: "tyx"}.get(layer.ndim)
    return letters + colour if letters else ""


def layer_stack(layer: Image, axes: str = "") -> xr.DataArray:
    """A layer's data at full resolution, with its scale and translation as coordinates."""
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
    coords = {}
    for index, dim in enumerate(axes[: layer.ndim]):
        units = layer.units[index]
        known = {} if str(units) == "pixel" else {"units": f"{units:~P}"}
        if dim in "yx" or (dim in "tz" and known):
            centres = layer.translate[index] + layer.scale[index] * np.arange(data.shape[index])
            coords[dim] = (dim, centres, known)
    for dim, names in notes_of(layer).get("labels", {}).items():
        if dim in axes and dim not in coords and len(names) == data.shape[axes.index(dim)]:
            coords[dim] = (dim, names, {})
    flags = notes_of(layer).get("field_flags")
    if flags is not None and "t" in axes and len(flags) == data.shape[axes.index("t")]:
        coords[COORDINATE] = ("t", flags, {})
    attrs = {**notes_of(layer).get("attrs", {}), "rgb": bool(layer.rgb)}
    return xr.DataArray(data, dims=tuple(axes), coords=coords, attrs=attrs)


def grid_along(stack: xr.DataArray, dim: str, step: float = 1.0) -> tuple[float, float]:
    """The first coordinate along `dim` and the mean step; `step` stands in where there is none."""
    if not is_measured(stack, dim):
        return 0.0, step
    centres = stack[dim].to_numpy().astype(float)
    if centres[-1] != centres[0]:
        step = (centres[-1] - centres[0]) / (len(centres) - 1)
    return centres[0], step


def is_measured(stack: xr.DataArray, dim: str) -> bool:
    return dim in "tzyx" and dim in stack.coords and stack[dim].dtype.kind in "fiu"


def _units(stack: xr.DataArray, dim: str) -> str:
    units = stack[dim].attrs.get("units") if is_measured(stack, dim) else None
    try:
        pint.get_application_registry().parse_units(units or "pixel")
    except Exception:  # Files hold free text here, and pint's parser raises errors of many kinds.
        return "pixel"
    return units or "pixel"


def stack_metadata(stack: xr.DataArray) -> dict[str, Any]:
    # Channel names, dates and the like, which a layer's scale and translation cannot hold.
    named = [str(dim) for dim in stack.dims if dim in stack.coords and not is_measured(stack, str(dim))]
    labels = {dim: stack[dim].to_numpy() for dim in named}
    known = {"axes": axes_text(stack), "attrs": dict(stack.attrs), "labels": labels}
    if COORDINATE in stack.coords and stack[COORDINATE].ndim:
        known["field_flags"] = stack[COORDINATE].data
    return {METADATA: known}
