"""From labelled stacks to napari image layers and back. Needs no Qt."""

from typing import Any

import dask.array as da
import numpy as np
import pint
import xarray as xr
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.transforms import CompositeAffine

from ..stack.axes import AXES, check_axes, letters_for

LayerData = tuple[Any, dict[str, Any], str]

_METADATA = "framefuse"
_APPEARANCE = ("colormap", "contrast_limits", "gamma", "blending", "interpolation2d")


def layer_data(stack: xr.DataArray, name: str) -> LayerData:
    """A stack as napari's `(data, keywords, type)`, placed by its coordinates.

    Channels stay in one layer, on a slider, so that a stage can give them one motion estimate.
    """
    rgb = bool(stack.attrs.get("rgb")) and stack.sizes.get("c") in (3, 4)
    shown = [dim for dim in AXES if dim in stack.dims and not (rgb and dim == "c")]
    stack = stack.transpose(*shown, ...)
    origins, steps = np.transpose([_grid(stack, dim) for dim in shown])
    keywords = {
        "name": name,
        "rgb": rgb,
        "axis_labels": shown,
        # A map's y falls from row to row; mirroring that axis keeps north at the top.
        "scale": np.abs(steps),
        "translate": origins * np.sign(steps),
        "units": [_units(stack, dim) for dim in shown],
        "metadata": _metadata(stack),
    }
    return stack.data, keywords, "image"


def layer_axes(layer: Image) -> str:
    """The likely axes of a layer's data, or "" if there is no telling."""
    colour = "c" if layer.rgb else ""
    remembered = layer.metadata.get(_METADATA, {}).get("axes", "")
    if len(remembered) == layer.ndim + len(colour):
        return remembered
    letters = letters_for(layer.axis_labels) or {2: "yx", 3: "tyx"}.get(layer.ndim)
    return letters + colour if letters else ""


def layer_stack(layer: Image, axes: str = "") -> xr.DataArray:
    """A layer's data at full resolution, with its scale and translation as coordinates."""
    data = layer.data[0] if layer.multiscale else layer.data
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
    attrs = {**layer.metadata.get(_METADATA, {}).get("attrs", {}), "rgb": bool(layer.rgb)}
    return xr.DataArray(data, dims=tuple(axes), coords=coords, attrs=attrs)


def add_result(viewer: ViewerModel, source: Image, axes: str, result: xr.DataArray, name: str) -> Image:
    """Add what a stage made of `layer_stack(source, axes)`, lying exactly over `source`."""
    dims = list(axes)
    if "t" in dims[1:] and "t" not in result.dims:
        # napari lines axes up from the right, so a still can do without t only where t comes first.
        result = result.expand_dims(t=int(source.level_shapes[0][dims.index("t")]))
    result = result.transpose(*dims, missing_dims="ignore")
    appearance = {key: getattr(source, key) for key in _APPEARANCE}
    # Added hidden and then shown, a lazy layer computes one frame instead of two.
    layer = Image(
        result.data,
        name=name,
        rgb=source.rgb,
        multiscale=False,
        visible=False,
        metadata=_metadata(result),
        **appearance,
        **_placement(source, dims[: source.ndim], result),
    )
    viewer.add_layer(layer)
    try:
        layer.visible = True
    except Exception:
        viewer.layers.remove(layer)
        raise
    return layer


def _placement(source: Image, dims: list[str], result: xr.DataArray) -> dict[str, Any]:
    scale = np.array(source.scale, dtype=float)
    first_pixel = np.zeros(source.ndim)  # of the result, as an index into the source
    for index in (dims.index("y"), dims.index("x")):
        origin, scale[index] = _grid(result, dims[index], step=source.scale[index])
        first_pixel[index] = (origin - source.translate[index]) / source.scale[index]
    turn = {"rotate": source.rotate, "shear": source.shear}
    translate = CompositeAffine(source.scale, source.translate, **turn)(first_pixel)
    kept = [index for index, dim in enumerate(dims) if dim in result.dims]
    transform = CompositeAffine(scale, translate, **turn).set_slice(kept)
    return {
        **{key: getattr(transform, key) for key in ("scale", "translate", "rotate", "shear")},
        "affine": source.affine.set_slice(kept).affine_matrix,
        "units": [source.units[index] for index in kept],
        "axis_labels": [source.axis_labels[index] for index in kept],
    }


def _grid(stack: xr.DataArray, dim: str, step: float = 1.0) -> tuple[float, float]:
    """The first coordinate along `dim` and the mean step; `step` stands in where there is none."""
    if not _is_measured(stack, dim):
        return 0.0, step
    centres = stack[dim].to_numpy().astype(float)
    if centres[-1] != centres[0]:
        step = (centres[-1] - centres[0]) / (len(centres) - 1)
    return centres[0], step


def _is_measured(stack: xr.DataArray, dim: str) -> bool:
    return dim in "tzyx" and dim in stack.coords and stack[dim].dtype.kind in "fiu"


def _units(stack: xr.DataArray, dim: str) -> str:
    units = stack[dim].attrs.get("units") if _is_measured(stack, dim) else None
    try:
        pint.get_application_registry().parse_units(units or "pixel")
    except Exception:  # Files hold free text here, and pint's parser raises errors of many kinds.
        return "pixel"
    return units or "pixel"


def _metadata(stack: xr.DataArray) -> dict[str, Any]:
    return {_METADATA: {"axes": "".join(map(str, stack.dims)), "attrs": dict(stack.attrs)}}
