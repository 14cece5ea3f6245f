"""The Deinterlace widget."""

from typing import Any

import napari
from magicgui.widgets import CheckBox, ComboBox, Widget

from ..controls.fields import Channel, Effort, Noise, Radius
from ..controls.layer_controls import Mask
from ..controls.method_chooser import MethodChooser
from .stage import StageWidget


class DeinterlaceWidget(StageWidget):
    stage = "deinterlace"
    previews = False  # A region that starts on an odd row would swap the fields.

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.order = ComboBox(
            label="First field",
            choices=[("auto", "auto"), ("top", "tff"), ("bottom", "bff")],
            tooltip="Which rows were filmed first. Auto judges each frame, and leaves progressive ones alone.",
        )
        self.rate = ComboBox(
            label="Frame rate",
            choices=[("doubled", "field"), ("the same", "frame")],
            tooltip="A frame for each field, which moves smoothly, or one for each frame.",
        )
        self.method, self.effort = MethodChooser(self.stage, "joint"), Effort()
        self.denoise = CheckBox(
            text="Denoise too",
            tooltip="Estimate the measured rows too. Otherwise they stay exactly as they are.",
        )
        self.noise, self.radius, self.channel, self.mask = Noise(), Radius(), Channel(), Mask()
        self.radius.tooltip = "How many fields before and after each one are used."
        plain = [self.order, self.rate, self.method, self.effort]
        folded: list[Widget] = [self.denoise, self.noise, self.radius, self.channel, self.mask]
        super().__init__(viewer, "Deinterlace", plain, folded)

    def arguments(self) -> dict[str, Any]:
        return {
            "order": self.order.value,
            "rate": self.rate.value,
            "method": self.method.argument(),
            "effort": self.effort.argument(),
            "denoise": self.denoise.value,
            "noise": self.noise.argument(),
            "radius": self.radius.argument(),
            "channel": self.channel.argument(),
            "valid": self.mask.argument(),
        }

    def result_name(self, source_name: str) -> str:
        return f"{source_name} deinterlaced"
