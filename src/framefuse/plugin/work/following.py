"""Which layer a stage should take when the user selects one, and what to tell them about it. Needs no Qt."""

from collections.abc import Container, Mapping

import dask.array as da
import xarray as xr
from napari.layers import Image, Layer

from ...stages.registration.provenance import origins_behind
from ..layers.access import notes_of
from .recipe import Recipe, recipe_of

_UPSCALING = ("super_resolve", "fuse")
_MULTI_FRAME = (*_UPSCALING, "register", "estimate_motion", "retime")


def is_stack(layer: Layer | None) -> bool:
    """Previews, Inspect's overlays and the colours of motion only explain another layer."""
    if not isinstance(layer, Image):
        return False
    return "role" not in notes_of(layer) or (
        (recipe := recipe_of(layer)) is not None and recipe.stage != "estimate_motion"
    )


def input_for(stage: str, selected: Image, layers: Container[Layer]) -> Image | None:
    """The selected layer, or the nearest that it was made from which the stage has not worked on yet.

    None if that layer has been removed.
    """
    chosen = layer = selected
    while (recipe := recipe_of(layer)) is not None:
        layer = recipe.source
        if recipe.stage == stage or {recipe.stage, stage} <= set(_UPSCALING):
            chosen = layer
            break
        if stage in _MULTI_FRAME and _made_a_still(recipe):
            chosen = layer
    return chosen if chosen in layers else None


def _made_a_still(recipe: Recipe) -> bool:
    result = recipe.result
    return isinstance(result, xr.DataArray) and "t" in recipe.stack.dims and "t" not in result.dims


def advice(stage: str, layer: Image, sizes: Mapping[str, int]) -> str:
    """What to know before running the stage on the layer, if anything."""
    if stage == "register" and sizes.get("t", 1) == 1 and sizes.get("c", 1) > 1:
        return "This layer has only one frame in time. To align its channels, set Align to: one channel."
    if stage in _MULTI_FRAME and sizes and sizes.get("t", 1) == 1:
        others = [dim for dim in "zpvc" if sizes.get(dim, 1) > 1 and not (dim == "c" and layer.rgb)]
        text = "This layer has only one frame in time, and this stage needs several."
        if others:
            return f"{text} If {others[0]} is really time, change it to t under Axes."
        if stage in _UPSCALING:
            text = "This is a single image. New detail comes from several frames, so it can only be enlarged."
        return f"{text} Open a series or a folder of frames, or use Restore to deblur one image."
    recipe = recipe_of(layer)
    is_registered = recipe is not None and recipe.stage == "register" and isinstance(layer.data, da.Array)
    if stage in _UPSCALING and recipe is not None and is_registered and origins_behind(layer.data):
        return f"Uses the original samples of {recipe.source.name!r}, with the motion that Register found."
    return ""
