"""How a result layer was made."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

import xarray as xr
from napari.layers import Image, Layer

import framefuse as ff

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

    def __deepcopy__(self, memo: Any) -> "Recipe":
        """Duplicating a layer copies its metadata, and must not copy its source too."""
        return self


def recipe_of(layer: Layer) -> Recipe | None:
    recipe: Recipe | None = notes_of(layer).get("recipe")
    return recipe


def unpacked(recipe: Recipe) -> Recipe:
    """With its packed frames turned into views, if it asks for that."""
    if recipe.unpack is None:
        return recipe
    views = ff.stereo.unpack(recipe.stack, **recipe.unpack)
    return replace(recipe, stack=views.copy(data=remembering(views.data)))


def stage_function(stage: str) -> Callable[..., Any]:
    function: Callable[..., Any] = attrgetter(stage)(ff)
    return function
