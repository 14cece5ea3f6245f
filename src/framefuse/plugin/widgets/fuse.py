"""The Fuse widget."""

from typing import Any

import napari
from magicgui.widgets import ComboBox, SpinBox

from .controls import Blur, Channel, Noise, Radius
from .layer_controls import Mask
from .method_chooser import MethodChooser
from .motion_choice import MotionChoice
from .stage import StageWidget
from .super_resolve import STILL, STILL_ON_FRAME, VIDEO


class FuseWidget(StageWidget):
    stage = "fuse"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.scale = SpinBox(
            label="Scale",
            value=2,
            min=1,
            max=8,
            tooltip="How many times finer the result is. It keeps the camera's blur, which Restore takes out.",
        )
        self.output = ComboBox(
            label="Result",
            choices=[VIDEO, STILL, STILL_ON_FRAME],
            tooltip="Video is one fine frame per frame, computed as you view it. A still uses all frames.",
        )
        self.frame = SpinBox(
            label="Frame", max=2**31 - 1, tooltip="The frame that the still lies on, counting from 0."
        )
        self.method, self.motion = MethodChooser(self.stage, "shift-add"), MotionChoice()
        self.psf, self.noise, self.radius = Blur(), Noise(), Radius()
        self.channel, self.mask = Channel(), Mask()
        plain = [self.scale, self.output, self.frame, self.method]
        folded = [self.motion, self.psf, self.noise, self.radius, self.channel, self.mask]
        super().__init__(viewer, "Fuse", plain, folded)
        self.output.changed.connect(self._show_what_applies)
        self._show_what_applies()

    def arguments(self) -> dict[str, Any]:
        references = {VIDEO: None, STILL: "auto", STILL_ON_FRAME: self.frame.value}
        return {
            "scale": self.scale.value,
            "reference": references[self.output.value],
            "method": self.method.argument(),
            "motion": self.motion.argument(),
            "psf": self.psf.argument(),
            "noise": self.noise.argument(),
            "radius": self.radius.argument() if self.output.value == VIDEO else None,
            "channel": self.channel.argument(),
            "valid": self.mask.argument(),
        }

    def result_name(self, source_name: str) -> str:
        return f"{source_name} fused ×{self.scale.value}"

    def _show_what_applies(self) -> None:
        self.frame.visible = self.output.value == STILL_ON_FRAME
        self.radius.visible = self.output.value == VIDEO
