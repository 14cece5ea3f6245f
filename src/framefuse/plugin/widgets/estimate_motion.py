"""The Estimate motion widget."""

from dataclasses import replace
from typing import Any

import napari
from magicgui.widgets import Label

from ..jobs import Job
from ..motion_layers import Motion, add_motion
from ..recipe import Recipe
from .controls import Channel
from .layer_controls import Mask
from .method_chooser import MethodChooser
from .stage import StageWidget


class EstimateMotionWidget(StageWidget):
    stage = "estimate_motion"
    previews = False

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.method, self.channel, self.mask = MethodChooser(self.stage, "flow"), Channel(), Mask()
        self.legend = Label(label="Colours")
        self.legend.native.setWordWrap(True)
        super().__init__(viewer, "Estimate motion", [self.method, self.legend], [self.channel, self.mask])
        self.legend.visible = False

    def arguments(self) -> dict[str, Any]:
        return {
            "method": self.method.argument(),
            "channel": self.channel.argument(),
            "valid": self.mask.argument(),
        }

    def compute(self, recipe: Recipe, job: Job) -> Motion:
        return Motion.of(super().compute(recipe, job))

    def show_result(self, recipe: Recipe, name: str) -> None:
        motion, axes = recipe.result, "".join(map(str, recipe.stack.dims))
        add_motion(self.viewer, recipe.source, axes, motion, recipe=replace(recipe, result=motion.field))
        self.legend.value = f"Red is right, green down, cyan left, violet up. Full colour is {motion.top_speed:.2g} px a frame."
        self.legend.visible = True
