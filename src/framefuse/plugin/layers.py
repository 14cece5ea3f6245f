"""From labelled stacks to napari image layers and back. Needs no Qt."""

import weakref
from collections.abc import Hashable, Mapping
from typing import Any

import dask.array as da
import numpy as np
import pint
import xarray as xr
from napari.components import ViewerModel
from napari.layers import Image, Layer
from napari.utils.transforms import Affine, CompositeAffine

from ..imaging.interlacing import COORDINATE
from ..stack.axes import AXES, check_axes, letters_for
from .computing import remembering
from .recipe import Recipe

LayerData = tuple[Any, dict[str, Any], str]

_METADATA = "framefuse"
PREVIEW = "preview"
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
    for dim, names in layer.metadata.get(_METADATA, {}).get("labels", {}).items():
        if dim in axes and dim not in coords and len(names) == data.shape[axes.index(dim)]:
            coords[dim] = (dim, names, {})
    flags = layer.metadata.get(_METADATA, {}).get("field_flags")
    if flags is not None and "t" in axes and len(flags) == data.shape[axes.index("t")]:
        coords[COORDINATE] = ("t", flags, {})
    attrs = {**layer.metadata.get(_METADATA, {}).get("attrs", {}), "rgb": bool(layer.rgb)}
    return xr.DataArray(data, dims=tuple(axes), coords=coords, attrs=attrs)


def laid_over(source: Image, axes: str, result: xr.DataArray) -> tuple[xr.DataArray, dict[str, Any]]:
    """`result` in the order of a layer's axes, and the keywords that put that layer exactly over `source`.

    `result` was made from `layer_stack(source, axes)`. Axes that it gained come first.
    """
    dims = list(axes)
    gained = [str(dim) for dim in result.dims if dim not in dims and dim != "c"]
    rgb = "c" in result.dims and (source.rgb or "c" not in dims) and result.sizes["c"] in (3, 4)
    rgb = rgb and bool(result.attrs.get("rgb", source.rgb))
    if "c" in result.dims and not rgb and (source.rgb or "c" not in dims):
        gained.append("c")
    own = dims[: source.ndim]
    # napari lines axes up from the right, so a result can do without only the first ones.
    first = next(index for index, dim in enumerate(own) if dim in result.dims)
    missing = {
        dim: int(source.level_shapes[0][own.index(dim)]) for dim in own[first:] if dim not in result.dims
    }
    result = result.expand_dims(missing).transpose(*gained, *own[first:], ...)
    placement = _placement(source, own, result)
    if gained:
        placement = _with_leading(placement, gained)
    return result, {"rgb": rgb, **placement}


def add_result(
    viewer: ViewerModel,
    source: Image,
    axes: str,
    result: xr.DataArray,
    name: str,
    *,
    recipe: Recipe | None = None,
    role: Hashable | None = None,
    **appearance: Any,
) -> Image:
    """Add a lazy layer of what was made of `layer_stack(source, axes)`, lying exactly over `source`.

    It updates the layer that has the same source and `role`, which is the name unless given.
    `appearance` takes keywords of `Image`, in place of the source's colormap, contrast and so on.
    """
    viewer = getattr(viewer, "__wrapped__", viewer)
    source = getattr(source, "__wrapped__", source)
    role = name if role is None else role
    result, placement = laid_over(source, axes, result.copy(data=remembering(result.data)))
    metadata = _metadata(result)
    metadata[_METADATA] |= {"role": role, "over": weakref.ref(source), "name": name}
    if recipe is not None:
        metadata[_METADATA]["recipe"] = recipe
    old = find_result(viewer, source, role)
    if old is not None:
        name = name if old.name.startswith(old.metadata[_METADATA]["name"]) else old.name
    if old is not None and (old.ndim, old.rgb) == (len(placement["scale"]), placement["rgb"]):
        old.visible = False
        old.metadata = {**old.metadata, **metadata}
        old.data = result.data
        for key, value in {**placement, **appearance, "name": name}.items():
            if key != "rgb":
                setattr(old, key, value)
        old.visible = True
        return old
    if old is not None:
        viewer.layers.remove(old)
    appearance = {key: getattr(source, key) for key in _APPEARANCE} | appearance
    visible = appearance.pop("visible", True)
    # Added hidden and then shown, a lazy layer computes one frame instead of two.
    layer = Image(
        result.data,
        name=name,
        multiscale=False,
        visible=False,
        cache=False,
        metadata=metadata,
        **appearance,
        **placement,
    )
    if hasattr(viewer, "window") and isinstance(result.data, da.Array):
        from .slicing import load_in_background

        load_in_background(viewer, layer)
    viewer.add_layer(layer)
    try:
        layer.visible = visible
    except Exception:
        viewer.layers.remove(layer)
        raise
    return layer


def find_result(viewer: ViewerModel, source: Image, role: Hashable) -> Image | None:
    for layer in viewer.layers:
        known = layer.metadata.get(_METADATA, {})
        if (
            isinstance(layer, Image)
            and "over" in known
            and known["over"]() is source
            and known["role"] == role
        ):
            return layer
    return None


def is_preview(layer: Layer) -> bool:
    role = layer.metadata.get(_METADATA, {}).get("role")
    return isinstance(role, tuple) and role[0] == PREVIEW


def current_position(viewer: ViewerModel, source: Image, axes: str) -> dict[str, float]:
    """Where the sliders are, as an index along each of the layer's axes but y and x."""
    index = np.clip(source.world_to_data(viewer.dims.point), 0, np.array(source.level_shapes[0]) - 1)
    return {dim: float(at) for dim, at in zip(axes, index, strict=False) if dim not in "yx"}


def frame_at(
    result: xr.DataArray, stack: xr.DataArray, position: Mapping[str, float], *, keep_channels: bool
) -> xr.DataArray:
    """The frame of `result` that is shown at a position in the `stack` it was made from."""
    at = dict(position)
    if "t" in at and "t" in result.dims and "t" in stack.dims:
        at["t"] /= _time_step(stack.sizes["t"], result.sizes["t"])
    shown = ("y", "x", "c") if keep_channels else ("y", "x")
    others = {str(dim): size for dim, size in result.sizes.items() if dim not in shown}
    return result.isel({dim: min(round(at.get(dim, 0)), size - 1) for dim, size in others.items()}, drop=True)


def _with_leading(placement: dict[str, Any], dims: list[str]) -> dict[str, Any]:
    new = list(range(len(dims)))
    parts = ("scale", "translate", "rotate", "shear")
    transform = CompositeAffine(**{key: placement[key] for key in parts}).expand_dims(new)
    return {
        **{key: getattr(transform, key) for key in parts},
        "affine": Affine(affine_matrix=placement["affine"]).expand_dims(new).affine_matrix,
        "units": ["pixel"] * len(dims) + placement["units"],
        "axis_labels": dims + placement["axis_labels"],
    }


def _placement(source: Image, dims: list[str], result: xr.DataArray) -> dict[str, Any]:
    scale = np.array(source.scale, dtype=float)
    first_pixel = np.zeros(source.ndim)  # of the result, as an index into the source
    for index in [index for index, dim in enumerate(dims) if dim in "tyx" and _is_measured(result, dim)]:
        origin, scale[index] = _grid(result, dims[index], step=source.scale[index])
        first_pixel[index] = (origin - source.translate[index]) / source.scale[index]
    if "t" in dims and "t" in result.dims and not _is_measured(result, "t"):
        scale[dims.index("t")] *= _time_step(source.level_shapes[0][dims.index("t")], result.sizes["t"])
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


def _time_step(before: int, after: int) -> float:
    """In frames of the source: a frame for each field, or frames added in each gap."""
    if before > 1 and after == 2 * before:
        return 0.5
    return (before - 1) / (after - 1) if 1 < before < after else 1.0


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
    # Channel names, dates and the like, which a layer's scale and translation cannot hold.
    named = [str(dim) for dim in stack.dims if dim in stack.coords and not _is_measured(stack, str(dim))]
    labels = {dim: stack[dim].to_numpy() for dim in named}
    known = {"axes": "".join(map(str, stack.dims)), "attrs": dict(stack.attrs), "labels": labels}
    if COORDINATE in stack.coords and stack[COORDINATE].ndim:
        known["field_flags"] = stack[COORDINATE].data
    return {_METADATA: known}
