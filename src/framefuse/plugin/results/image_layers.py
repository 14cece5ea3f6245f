"""The layers that hold results: adding one, replacing it, and finding it again. Needs no Qt."""

import weakref
from collections.abc import Hashable
from itertools import count
from typing import Any

import dask.array as da
import xarray as xr
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ..layers.access import METADATA, notes_of, unwrapped
from ..layers.conversion import stack_metadata
from ..layers.placement import laid_over
from ..work.computing import remembering
from ..work.recipe import Recipe
from .stacking import MIXING

PREVIEW = "preview"
_APPEARANCE = ("colormap", "contrast_limits", "gamma", "blending", "interpolation2d")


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

    It updates the layer that has the same source and `role`, which is the name unless given. But a stage's
    result, which has a `recipe`, is not updated once it was renamed, or by one of another name or shape.
    `appearance` takes keywords of `Image`, in place of the source's colormap, contrast and so on.
    """
    viewer = unwrapped(viewer)
    source = unwrapped(source)
    role = name if role is None else role
    result, placement = laid_over(source, axes, result.copy(data=remembering(result.data)))
    metadata = stack_metadata(result)
    metadata[METADATA] |= {"role": role, "over": weakref.ref(source), "name": name}
    if recipe is not None:
        metadata[METADATA]["recipe"] = recipe
    if recipe is None or role == "motion":
        old = find_result(viewer, source, role)
        if old is not None and not old.name.startswith(notes_of(old)["name"]):
            name = old.name
        if source.blending in MIXING:
            appearance.setdefault("blending", "translucent")
    else:
        fitting = (each for each in _results(viewer, source, role) if _may_replace(each, name, result))
        old = next(fitting, None)
    if old is not None and (old.ndim, old.rgb) == (len(placement["scale"]), placement["rgb"]):
        old.visible = False
        old.metadata = {**old.metadata, **metadata}
        old.data = result.data
        for key, value in {**placement, **appearance, "name": name}.items():
            if key != "rgb":
                setattr(old, key, value)
        notes_of(old)["listed_as"] = old.name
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
    notes_of(layer)["listed_as"] = layer.name  # napari numbers a name that is taken.
    try:
        layer.visible = visible
    except Exception:
        viewer.layers.remove(layer)
        raise
    return layer


def find_result(viewer: ViewerModel, source: Image, role: Hashable) -> Image | None:
    return next(iter(_results(viewer, source, role)), None)


def _results(viewer: ViewerModel, source: Image, role: Hashable) -> list[Image]:
    return [
        layer
        for layer in viewer.layers
        if isinstance(layer, Image)
        and "over" in (known := notes_of(layer))
        and known["over"]() is source
        and known["role"] == role
    ]


def _may_replace(old: Image, name: str, result: xr.DataArray) -> bool:
    return not is_kept(old) and notes_of(old)["name"] == name and old.data.shape == result.shape


def is_kept(layer: Image) -> bool:
    """A result that has been renamed is never replaced."""
    return bool(layer.name != notes_of(layer).get("listed_as"))


def keep(viewer: ViewerModel, layer: Image) -> None:
    names = (f"{layer.name} kept {number}" for number in count(1))
    layer.name = next(name for name in names if name not in viewer.layers)


def is_preview(layer: Layer) -> bool:
    role = notes_of(layer).get("role")
    return isinstance(role, tuple) and role[0] == PREVIEW
