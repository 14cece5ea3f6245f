"""The Inpaint widget."""

from typing import Any

import napari
from magicgui.widgets import CheckBox, Widget

from ..controls.fields import Channel, Effort, Noise, Radius
from ..controls.layer_controls import Mask
from ..controls.method_chooser import MethodChooser
from ..controls.sensor import Sensor
from ..work.recipe import Recipe
from .stage import StageWidget


class InpaintWidget(StageWidget):
    stage = "inpaint"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.mask = Mask("Fill under")
        self.mask.tooltip = (
            "A Labels or Shapes layer that covers what to fill, such as clouds or dust. "
            "NaN and nodata pixels are filled without one."
        )
        self.method, self.effort = MethodChooser(self.stage, "joint"), Effort()
        self.denoise = CheckBox(
            text="Denoise too",
            tooltip="Estimate the usable pixels too. Otherwise they stay exactly as they are.",
        )
        self.noise, self.radius, self.channel, self.sensor = Noise(), Radius(), Channel(), Sensor()
        folded: list[Widget] = [self.denoise, self.noise, self.radius, self.channel, *self.sensor.controls]
        super().__init__(viewer, "Inpaint", [self.mask, self.method, self.effort], folded)

    def arguments(self) -> dict[str, Any]:
        return {
            "valid": self.mask.argument(),
            **self.sensor.arguments(),
            "method": self.method.argument(),
            "effort": self.effort.argument(),
            "denoise": self.denoise.value,
            "noise": self.noise.argument(),
            "radius": self.radius.argument(),
            "channel": self.channel.argument(),
        }

    def recipe(self) -> Recipe:
        recipe = super().recipe()
        stack = recipe.stack
        has_gaps = stack.dtype.kind == "f" or stack.attrs.get("nodata") is not None
        if not (has_gaps or self.denoise.value or {"valid", "dark", "flat"} & set(recipe.arguments)):
            raise ValueError(
                f"{recipe.source.name!r} has no missing pixels. Cover what to fill with a Labels or Shapes "
                "layer, and choose it as Fill under."
            )
        return recipe

    def result_name(self, source_name: str) -> str:
        return f"{source_name} filled"
