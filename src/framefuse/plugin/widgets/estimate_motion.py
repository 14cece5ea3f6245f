"""The Estimate motion widget."""

from dataclasses import replace
from typing import Any

import napari

from ..controls.fields import Channel
from ..controls.layer_controls import Mask
from ..controls.method_chooser import MethodChooser
from ..controls.note import Note
from ..controls.sensor import Sensor
from ..layers.access import axes_text
from ..results.motion_layers import Motion, add_motion
from ..work.jobs import Job
from ..work.recipe import Recipe
from .stage import StageWidget


class EstimateMotionWidget(StageWidget):
    stage = "estimate_motion"
    previews = False

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.method, self.channel, self.mask = MethodChooser(self.stage, "flow"), Channel(), Mask()
        self.sensor = Sensor()
        super().__init__(
            viewer, "Estimate motion", [self.method], [self.channel, self.mask, *self.sensor.controls]
        )
        self.legend = Note()
        self.add_rows(self.legend)
        self.legend.visible = False

    def arguments(self) -> dict[str, Any]:
        return {
            "method": self.method.argument(),
            "channel": self.channel.argument(),
            "valid": self.mask.argument(),
            **self.sensor.arguments(),
        }

    def compute(self, recipe: Recipe, job: Job) -> Motion:
        return Motion.of(super().compute(recipe, job))

    def show_result(self, recipe: Recipe, name: str) -> None:
        motion, axes = recipe.result, axes_text(recipe.stack)
        add_motion(self.viewer, recipe.source, axes, motion, recipe=replace(recipe, result=motion.field))
        self.legend.value = (
            "Red is to the right, green down, cyan left and violet up. "
            f"Full colour is {motion.top_speed:.2g} px a frame."
        )
        self.legend.visible = True
