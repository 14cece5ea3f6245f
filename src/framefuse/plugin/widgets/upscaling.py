"""What the Super-resolve and Fuse widgets share: the scale, the camera, and the choice of video or still."""

from typing import Any

from magicgui.widgets import ComboBox, SpinBox

from ..controls.fields import Blur, Channel, Noise, Radius
from ..controls.layer_controls import Mask
from ..controls.method_chooser import MethodChooser
from ..controls.sensor import Sensor
from .stage import StageWidget

VIDEO = "Video"
STILL = "Still, at the mean position"
STILL_ON_FRAME = "Still, on one frame"


class UpscalingWidget(StageWidget):
    def _make_controls(self, method: str, about_scale: str) -> None:
        self.scale = SpinBox(
            label="Scale", value=2, min=1, max=8, tooltip=f"How many times finer the result is. {about_scale}"
        )
        self.output = ComboBox(
            label="Result",
            choices=[VIDEO, STILL, STILL_ON_FRAME],
            tooltip="Video enlarges every frame, as you view it. A still uses all frames.",
        )
        self.frame = SpinBox(
            label="Frame", min=0, max=2**31 - 1, tooltip="The frame that the still lies on, counting from 0."
        )
        self.method = MethodChooser(self.stage, method)
        self.psf, self.noise, self.radius = Blur(), Noise(), Radius()
        self.channel, self.mask, self.sensor = Channel(), Mask(), Sensor()

    def _arguments_with(self, **own: Any) -> dict[str, Any]:
        references = {VIDEO: None, STILL: "auto", STILL_ON_FRAME: self.frame.value}
        return {
            "scale": self.scale.value,
            "reference": references[self.output.value],
            "method": self.method.argument(),
            **own,
            "psf": self.psf.argument(),
            "noise": self.noise.argument(),
            "radius": self.radius.argument() if self.output.value == VIDEO else None,
            "channel": self.channel.argument(),
            "valid": self.mask.argument(),
            **self.sensor.arguments(),
        }

    def _show_what_applies(self) -> None:
        self.frame.visible = self.output.value == STILL_ON_FRAME
        self.radius.visible = self.output.value == VIDEO
