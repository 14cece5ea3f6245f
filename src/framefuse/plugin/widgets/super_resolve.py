"""The Super-resolve widget."""

from dataclasses import replace
from typing import Any

import napari
from magicgui.widgets import ComboBox, LineEdit, Widget

from ...stereo.arrangement import LAYOUTS, SAMPLINGS
from ..controls.excerpt import Box, FrameRange
from ..controls.fields import Effort, Mosaic
from ..controls.layer_controls import Guide, KeyFrames, Views
from ..copying.steps import Call
from ..layers.conversion import is_measured
from ..layers.placement import current_position
from ..work.evidence import has_evidence
from ..work.recipe import Recipe, recipe_of
from .upscaling import STILL, STILL_ON_FRAME, VIDEO, UpscalingWidget
from .verdict import Verdict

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
        self.guide, self.mosaic = Guide(), Mosaic()
        self.box, self.frames = Box(self._box_drawn), FrameRange()
        plain: list[Widget] = [
            self.box,
            self.frames,
            self.scale,
            self.output,
            self.frame,
            self.method,
            self.effort,
        ]
        folded = [
            self.psf,
            self.noise,
            self.size,
            self.radius,
            self.channel,
            self.mask,
            self.mosaic,
            *self.sensor.controls,
        ]
        super().__init__(
            viewer,
            "Super-resolve",
            plain,
            [*folded, self.guide, self.stills, self.views, self.packing, self.sampling],
        )
        self.verdict = Verdict(self)
        self.native.layout().insertWidget(1, self.verdict.native)
        self._drawn_on: int | None = None
        self.box.follow.changed.connect(self._use_frame_of_box)
        self.output.changed.connect(self._show_what_applies)
        self.packing.changed.connect(self._show_what_applies)
        self._show_what_applies()

    def arguments(self) -> dict[str, Any]:
        return {
            **self._arguments_with(effort=self.effort.argument(), size=self.size.value.strip() or None),
            "stills": self.stills.argument(),
            "guide": self.guide.argument(),
            "mosaic": self.mosaic.value,
        }

    def recipe(self) -> Recipe:
        recipe = self._with_excerpt(super().recipe())
        if self.packing.value == NOT_PACKED:
            return recipe
        if self.box.region():
            raise ValueError("a box on packed frames does not fit their views; press Clear")
        if "valid" in recipe.arguments:
            raise ValueError("a mask on packed frames does not fit their views; set Leave out to none")
        if {"dark", "flat", "line_offset", "mosaic"} & set(recipe.arguments):
            raise ValueError(
                "unpacked views no longer have the sensor's pixels; leave out Dark, Flat, Line offset and Bayer pattern"
            )
        sampling = {} if self.sampling.value == "auto" else {"sampling": self.sampling.value}
        return replace(recipe, unpack={"layout": self.packing.value, "effort": self.effort.value, **sampling})

    def result_name(self, source_name: str) -> str:
        size = self.size.value.strip() or f"×{self.scale.value}"
        return f"{source_name} {size}{'' if self.output.value == VIDEO else ' still'}"

    def finish(self, recipe: Recipe, name: str, step: Call) -> None:
        self.verdict.forget()
        super().finish(recipe, name, step)
        if has_evidence(recipe):
            self.verdict.judge(next(each for each in self.viewer.layers if recipe_of(each) is recipe), recipe)

    def _with_excerpt(self, recipe: Recipe) -> Recipe:
        box, frames, arguments = self.box.region(), self.frames.region(), recipe.arguments
        if (box or frames) and "stills" in arguments:
            raise ValueError("key frames need the whole stack; clear Box and Frames, or untick them")
        if frames:
            span, reference = frames["t"], arguments.get("reference")
            if isinstance(reference, int) and not span.start <= reference < span.stop:
                raise ValueError(
                    f"Frame is {reference}, which is not among the Frames {span.start}:{span.stop}"
                )
            is_dated = "t" in recipe.stack.coords and not is_measured(recipe.stack, "t")
            if reference is None and span.start and is_dated:
                raise ValueError(
                    "video of a dated series must start at frame 0; make a still, or clear Frames"
                )
        if self.box.follow.value:
            return replace(recipe, arguments={**arguments, "follow": (box["y"], box["x"])}, cut=frames)
        return replace(recipe, cut=frames | box)

    def _box_drawn(self) -> None:
        if self.source.value is None or not self.sizes():
            return
        if self._drawn_on is None and self.output.value == VIDEO:
            self.output.value = STILL
        self._drawn_on = round(
            current_position(self.viewer, self.source.value, self.axes.value.strip()).get("t", 0)
        )
        self._use_frame_of_box()

    def _use_frame_of_box(self) -> None:
        """A followed box holds its object only in the frame that it was drawn on."""
        self.output.enabled = not self.box.follow.value
        if self.box.follow.value:
            self.output.value, self.frame.value = STILL_ON_FRAME, self._drawn_on or 0

    def _show_what_applies(self) -> None:
        super()._show_what_applies()
        self.sampling.visible = self.packing.value != NOT_PACKED
