"""Where a result lies over its source, in space and in time. Needs no Qt."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.transforms import Affine, CompositeAffine

from .access import files_of, full_data
from .conversion import is_measured, with_notes
from .stack_labels import StackLabels, coordinates, grid_of, labels_of

_PARTS = ("scale", "translate", "rotate", "shear")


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
    shown = [*gained, *own[first:]]
    coords = coordinates(source, dict(zip(dims, full_data(source).shape, strict=True)))
    # A map of the source's pixels may come without coordinates, and is then saved with the source's.
    bare = [dim for dim in "tzyx" if dim in coords and dim in own and dim not in result.coords]
    result = result.assign_coords(
        {dim: coords[dim] for dim in bare if result.sizes.get(dim) == coords[dim].size}
    )
    laid = result.drop_vars(list(missing), errors="ignore").expand_dims(missing).transpose(*shown, ...)
    placement = _placement(source, own, coords, laid)
    if gained:
        placement = _with_leading(placement, gained)
    labels = StackLabels.of(result, placement, shown)
    labels = replace(labels, order=_reordered(labels.order, labels_of(source).order))
    return with_notes(laid, stack_labels=labels, files=files_of(source)), {"rgb": rgb, **placement}


def _reordered(dims: tuple[str, ...], like: tuple[str, ...]) -> tuple[str, ...]:
    """A stage keeps the order of its input's axes, which a layer may show in another."""
    shared = (dim for dim in like if dim in dims)
    return tuple(next(shared) if dim in like else dim for dim in dims)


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
    is_from_mosaic = "c" not in stack.dims and result.attrs.get("rgb")
    shown = ("y", "x", "c") if keep_channels or is_from_mosaic else ("y", "x")
    others = {str(dim): size for dim, size in result.sizes.items() if dim not in shown}
    return result.isel({dim: min(round(at.get(dim, 0)), size - 1) for dim, size in others.items()}, drop=True)


def _with_leading(placement: dict[str, Any], dims: list[str]) -> dict[str, Any]:
    new = list(range(len(dims)))
    transform = CompositeAffine(**{key: placement[key] for key in _PARTS}).expand_dims(new)
    return {
        **{key: getattr(transform, key) for key in _PARTS},
        "affine": Affine(affine_matrix=placement["affine"]).expand_dims(new).affine_matrix,
        "units": ["pixel"] * len(dims) + placement["units"],
        "axis_labels": dims + placement["axis_labels"],
    }


def _placement(
    source: Image, dims: list[str], coords: Mapping[Any, xr.Variable], result: xr.DataArray
) -> dict[str, Any]:
    scale = np.array(source.scale, dtype=float)
    first_pixel = np.zeros(source.ndim)  # of the result, as an index into the source
    for index, dim in enumerate(dims):
        if is_measured(result, dim):
            first_pixel[index], step = grid_of(_as_index(result[dim].to_numpy(), coords.get(dim)))
            scale[index] *= step
    if "t" in dims and "t" in result.dims and not is_measured(result, "t"):
        scale[dims.index("t")] *= _time_step(source.level_shapes[0][dims.index("t")], result.sizes["t"])
    turn = {"rotate": source.rotate, "shear": source.shear}
    translate = CompositeAffine(source.scale, source.translate, **turn)(first_pixel)
    kept = [index for index, dim in enumerate(dims) if dim in result.dims]
    return _keywords(source, CompositeAffine(scale, translate, **turn), kept)


def _as_index(centres: np.ndarray, along: xr.Variable | None) -> np.ndarray:
    """Positions on the source's coordinate, counted in its samples."""
    if along is None or along.dtype.kind not in "fiu":
        return centres
    origin, step = grid_of(along.values)
    index: np.ndarray = (centres.astype(float) - origin) / step
    own = (along.values.astype(float) - origin) / step
    if (np.diff(own) > 0).all():  # A layer has even steps, even where the times do not.
        index = index + np.interp(index, own, np.arange(len(own)) - own)
    return index


def _time_step(before: int, after: int) -> float:
    """In frames of the source: a frame for each field, or frames added in each gap."""
    if before > 1 and after == 2 * before:
        return 0.5
    return (before - 1) / (after - 1) if 1 < before < after else 1.0


def transform_of(layer: Image, kept: Sequence[int]) -> dict[str, Any]:
    """The keywords that give another layer these axes of `layer`."""
    own = CompositeAffine(layer.scale, layer.translate, rotate=layer.rotate, shear=layer.shear)
    return _keywords(layer, own, kept)


def _keywords(layer: Image, own: CompositeAffine, kept: Sequence[int]) -> dict[str, Any]:
    part = own.set_slice(list(kept))
    return {
        **{key: getattr(part, key) for key in _PARTS},
        "affine": layer.affine.set_slice(list(kept)).affine_matrix,
        "units": [layer.units[index] for index in kept],
        "axis_labels": [layer.axis_labels[index] for index in kept],
    }
