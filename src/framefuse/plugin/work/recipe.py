"""How a result layer was made."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

import numpy as np
import xarray as xr
from napari.layers import Image, Layer

import framefuse as ff

from ...stack.guides import guide_within
from ...stages.sensor.regions import within_region
from ..layers.access import notes_of
from .computing import remembering


@dataclass(frozen=True, eq=False)
class Recipe:
    """``framefuse.<stage>(stack, **arguments)`` gave `result`."""

    stage: str
    stack: xr.DataArray
    arguments: dict[str, Any]
    source: Image
    result: Any
    # The keywords of `stereo.unpack`, if that made `stack` from the source's data.
    unpack: dict[str, Any] | None = None
    # The frames, rows and columns to use. `unpacked` cuts `stack` and `arguments` down to them.
    cut: dict[str, slice] = field(default_factory=dict)

    def start(self, dim: str) -> int:
        """Where the cut begins in the source."""
        return int(self.cut[dim].start) if dim in self.cut else 0

    def __deepcopy__(self, memo: Any) -> "Recipe":
        """Duplicating a layer copies its metadata, and must not copy its source too."""
        return self


def recipe_of(layer: Layer) -> Recipe | None:
    recipe: Recipe | None = notes_of(layer).get("recipe")
    return recipe


def unpacked(recipe: Recipe) -> Recipe:
    """With its packed frames turned into views, and cut to its box and frames, if it asks for that."""
    if recipe.unpack is not None:
        views = ff.stereo.unpack(recipe.stack, **recipe.unpack)
        recipe = replace(recipe, stack=views.copy(data=remembering(views.data)))
    if not recipe.cut:
        return recipe
    cut, arguments = recipe.cut, arguments_within(recipe.arguments, recipe.stack, recipe.cut)
    if isinstance(arguments.get("reference"), int):
        arguments["reference"] -= recipe.start("t")
    # Only coordinates tell where the result lies. A still lies nowhere in time.
    placed = [dim for dim in cut if dim != "t" or "reference" not in arguments]
    bare = {dim: np.arange(recipe.stack.sizes[dim]) for dim in placed if dim not in recipe.stack.coords}
    return replace(recipe, stack=recipe.stack.assign_coords(bare).isel(cut), arguments=arguments)


def arguments_within(arguments: dict[str, Any], stack: xr.DataArray, cut: dict[str, slice]) -> dict[str, Any]:
    """A copy, with the dark, the flat, the mask and the guide cut like the stack."""
    arguments = dict(arguments)
    if "y" in cut:
        arguments = within_region(arguments, stack, cut["y"], cut["x"])
    if "valid" in arguments:
        arguments["valid"] = arguments["valid"].isel(cut, missing_dims="ignore")
    if "guide" in arguments:
        arguments["guide"] = guide_within(arguments["guide"], stack, cut, arguments["scale"])
    return arguments


def stage_function(stage: str) -> Callable[..., Any]:
    function: Callable[..., Any] = attrgetter(stage)(ff)
    return function
