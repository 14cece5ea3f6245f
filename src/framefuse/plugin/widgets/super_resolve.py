"""The Super-resolve widget."""

from dataclasses import replace
from typing import Any

import napari
from magicgui.widgets import ComboBox, SpinBox

from ...stereo.arrangement import LAYOUTS, SAMPLINGS
from ..recipe import Recipe
from .controls import Blur, Channel, Effort, Noise, Radius
from .layer_controls import Mask, Stills, Views
from .method_chooser import MethodChooser
from .stage import StageWidget

VIDEO = "Video"
STILL = "Still, at the mean position"
STILL_ON_FRAME = "Still, on one frame"
NOT_PACKED = "no"


class SuperResolveWidget(StageWidget):
    stage = "super_resolve"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.scale = SpinBox(
            label="Scale",
            value=2,
            min=1,
            max=8,
            tooltip="How many times finer the result is. 1 only denoises and deblurs.",
        )
        self.output = ComboBox(
            label="Result",
            choices=[VIDEO, STILL, STILL_ON_FRAME],
            tooltip="Video is one fine frame per frame, computed as you view it. A still uses all frames.",
        )
        self.frame = SpinBox(
            label="Frame", min=0, max=2**31 - 1, tooltip="The frame that the still lies on, counting from 0."
        )
        self.packing = ComboBox(
            label="Packed 3D",
            choices=[NOT_PACKED, *LAYOUTS],
            tooltip="If each frame holds two half-size views, they are unpacked first.",
        )
        self.sampling = ComboBox(
            label="Packed lines",
            choices=["auto", *SAMPLINGS],
            tooltip="Which lines of each view the packed frames kept.",
        )
        self.method, self.effort = MethodChooser(self.stage, "joint"), Effort()
        self.psf, self.noise, self.radius, self.channel = Blur(), Noise(), Radius(), Channel()
        self.mask, self.stills, self.views = Mask(), Stills(), Views()
        plain = [self.scale, self.output, self.frame, self.method, self.effort]
        folded = [self.psf, self.noise, self.radius, self.channel, self.mask, self.stills, self.views]
        super().__init__(viewer, "Super-resolve", plain, [*folded, self.packing, self.sampling])
        self.output.changed.connect(self._show_what_applies)
        self.packing.changed.connect(self._show_what_applies)
        self._show_what_applies()

    def arguments(self) -> dict[str, Any]:
        references = {VIDEO: None, STILL: "auto", STILL_ON_FRAME: self.frame.value}
        return {
            "scale": self.scale.value,
            "reference": references[self.output.value],
            "method": self.method.argument(),
            "effort": self.effort.argument(),
            "psf": self.psf.argument(),
            "noise": self.noise.argument(),
            "radius": self.radius.argument() if self.output.value == VIDEO else None,
            "channel": self.channel.argument(),
            "valid": self.mask.argument(),
            "stills": self.stills.argument(),
        }

    def recipe(self) -> Recipe:
        recipe = super().recipe()
        if self.packing.value == NOT_PACKED:
            return recipe
        if "valid" in recipe.arguments:
            raise ValueError("a mask on packed frames does not fit their views; set Leave out to none")
        sampling = {} if self.sampling.value == "auto" else {"sampling": self.sampling.value}
        return replace(recipe, unpack={"layout": self.packing.value, "effort": self.effort.value, **sampling})

    def result_name(self, source_name: str) -> str:
        return f"{source_name} ×{self.scale.value}{'' if self.output.value == VIDEO else ' still'}"

    def _show_what_applies(self) -> None:
        self.frame.visible = self.output.value == STILL_ON_FRAME
        self.radius.visible = self.output.value == VIDEO
        self.sampling.visible = self.packing.value != NOT_PACKED
