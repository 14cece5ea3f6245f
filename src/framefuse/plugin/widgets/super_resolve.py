"""The Super-resolve widget."""

from dataclasses import replace
from typing import Any

import napari
from magicgui.widgets import ComboBox, LineEdit

from ...stereo.arrangement import LAYOUTS, SAMPLINGS
from ..controls.fields import Effort
from ..controls.layer_controls import KeyFrames, Views
from ..work.recipe import Recipe
from .upscaling import VIDEO, UpscalingWidget

NOT_PACKED = "no"


class SuperResolveWidget(UpscalingWidget):
    stage = "super_resolve"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._make_controls("joint", "1 only denoises and deblurs.")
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
        self.size = LineEdit(
            label="Size",
            tooltip="Resample the result to this width and height, such as 1920x1080. "
            "1920x or x1080 keeps its shape.",
        )
        self.size.native.setPlaceholderText("as Scale gives")
        self.effort, self.stills, self.views = Effort(), KeyFrames(), Views()
        plain = [self.scale, self.output, self.frame, self.method, self.effort]
        folded = [
            self.psf,
            self.noise,
            self.size,
            self.radius,
            self.channel,
            self.mask,
            *self.sensor.controls,
        ]
        super().__init__(
            viewer, "Super-resolve", plain, [*folded, self.stills, self.views, self.packing, self.sampling]
        )
        self.output.changed.connect(self._show_what_applies)
        self.packing.changed.connect(self._show_what_applies)
        self._show_what_applies()

    def arguments(self) -> dict[str, Any]:
        return {
            **self._arguments_with(effort=self.effort.argument(), size=self.size.value.strip() or None),
            "stills": self.stills.argument(),
        }

    def recipe(self) -> Recipe:
        recipe = super().recipe()
        if self.packing.value == NOT_PACKED:
            return recipe
        if "valid" in recipe.arguments:
            raise ValueError("a mask on packed frames does not fit their views; set Leave out to none")
        if {"dark", "flat", "line_offset"} & set(recipe.arguments):
            raise ValueError(
                "unpacked views no longer have the sensor's pixels; leave out Dark, Flat and Line offset"
            )
        sampling = {} if self.sampling.value == "auto" else {"sampling": self.sampling.value}
        return replace(recipe, unpack={"layout": self.packing.value, "effort": self.effort.value, **sampling})

    def result_name(self, source_name: str) -> str:
        size = self.size.value.strip() or f"×{self.scale.value}"
        return f"{source_name} {size}{'' if self.output.value == VIDEO else ' still'}"

    def _show_what_applies(self) -> None:
        super()._show_what_applies()
        self.sampling.visible = self.packing.value != NOT_PACKED
