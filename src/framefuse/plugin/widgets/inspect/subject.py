"""The layer under inspection."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import xarray as xr
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...layers.access import METADATA, axes_text, notes_of, unwrapped
from ...layers.conversion import layer_stack
from ...results.image_layers import add_result, find_result
from ...results.stacking import keep_box_on_top
from ...work.recipe import Recipe, recipe_of

ROLE = "inspect"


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

    def start(self, dim: str) -> int:
        """Where `frames` begins in the source."""
        return 0 if self.recipe is None else self.recipe.start(dim)

    def given(self, *names: str) -> dict[str, Any]:
        return {name: self.arguments[name] for name in names if name in self.arguments}

    def overlay(self, kind: str, values: xr.DataArray, **appearance: Any) -> Image:
        """Show values on the layer's own grid, on top, in place of the other overlays."""
        values = values.drop_vars(list(values.coords))
        name = f"{kind}: {self.layer.name}"
        hide_overlays(self.viewer)
        layer = add_result(self.viewer, self.layer, self.axes, values, name, role=(ROLE, kind), **appearance)
        self.viewer.layers.move(self.viewer.layers.index(layer), len(self.viewer.layers))
        keep_box_on_top(self.viewer)
        return layer

    def check_frames(self, purpose: str) -> None:
        if self.frames.sizes.get("t", 1) < 2:
            raise ValueError(
                f"{purpose} needs several frames, but {self.source.name!r} has one. "
                "Under Layer, choose a series, or a result that was made from one."
            )


def is_overlay(layer: Layer) -> bool:
    """Whether Inspect made it."""
    role = notes_of(layer).get("role")
    return isinstance(role, tuple) and role[0] == ROLE


def mark_as_overlay(layer: Layer) -> None:
    """Note that Inspect made these points or lines."""
    layer.metadata[METADATA] = {"role": (ROLE, "mark")}


def hide_overlays(viewer: ViewerModel) -> None:
    for layer in filter(is_overlay, viewer.layers):
        layer.visible = False


def overlays_of(viewer: ViewerModel, under: Image) -> Iterable[Layer]:
    for layer in filter(is_overlay, viewer.layers):
        if find_result(viewer, under, notes_of(layer)["role"]) is layer:
            yield layer
