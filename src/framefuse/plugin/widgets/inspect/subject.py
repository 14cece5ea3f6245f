"""The layer under inspection."""

from dataclasses import dataclass
from typing import Any

import xarray as xr
from napari.components import ViewerModel
from napari.layers import Image

from ...access import METADATA, axes_text, notes_of, unwrapped
from ...layers import layer_stack
from ...motion_layers import hide_motion
from ...recipe import Recipe, recipe_of
from ...results import add_result, find_result

_ROLE = "inspect"


@dataclass(frozen=True, eq=False)
class Subject:
    """Made in the window's thread. A job may use `image` and the recipe's arrays, but no layer."""

    viewer: ViewerModel
    layer: Image
    axes: str
    image: xr.DataArray
    recipe: Recipe | None

    @classmethod
    def of(cls, viewer: ViewerModel, layer: Image) -> "Subject":
        image, recipe = layer_stack(layer), recipe_of(layer)
        axes = axes_text(image)
        if recipe is not None and isinstance(recipe.result, xr.DataArray):
            # A still's layer may repeat it along a slider.
            image = image.isel({dim: 0 for dim in axes if dim not in recipe.result.dims}, drop=True)
        return cls(viewer, layer, axes, image, recipe)

    @property
    def is_current(self) -> bool:
        """False once the layer is removed, or made anew."""
        return self.layer in self.viewer.layers and recipe_of(self.layer) is self.recipe

    @property
    def is_explainable(self) -> bool:
        return self.recipe is not None and self.recipe.stage in ("super_resolve", "fuse")

    @property
    def frames(self) -> xr.DataArray:
        """What the layer was made from; of a plain layer, itself."""
        return self.image if self.recipe is None else self.recipe.stack

    @property
    def source(self) -> Image:
        """The layer that `frames` came from."""
        return self.layer if self.recipe is None else unwrapped(self.recipe.source)

    @property
    def source_axes(self) -> str:
        axes = axes_text(self.frames)
        # Views that were joined or unpacked are no axis of the layer.
        return axes if len(axes) == self.source.ndim + self.source.rgb else axes.replace("v", "")

    @property
    def arguments(self) -> dict[str, Any]:
        return {} if self.recipe is None else self.recipe.arguments

    def given(self, *names: str) -> dict[str, Any]:
        return {name: self.arguments[name] for name in names if name in self.arguments}

    def overlay(self, kind: str, values: xr.DataArray, **appearance: Any) -> Image:
        """Show values on the layer's own grid, on top, in place of the other overlays."""
        values = values.drop_vars(list(values.coords))
        name = f"{kind}: {self.layer.name}"
        self.hide_overlays()
        layer = add_result(self.viewer, self.layer, self.axes, values, name, role=(_ROLE, kind), **appearance)
        self.viewer.layers.move(self.viewer.layers.index(layer), len(self.viewer.layers))
        self.viewer.layers.selection.active = layer
        return layer

    def hide_overlays(self) -> None:
        for layer in self.viewer.layers:
            if is_overlay(layer):
                layer.visible = False
        hide_motion(self.viewer, self.source)


def is_overlay(layer: Image) -> bool:
    role = notes_of(layer).get("role")
    return isinstance(role, tuple) and role[0] == _ROLE


def remove_overlays(viewer: ViewerModel, under: Image) -> None:
    for layer in list(viewer.layers):
        if is_overlay(layer) and find_result(viewer, under, layer.metadata[METADATA]["role"]) is layer:
            viewer.layers.remove(layer)
