"""The Retime widget."""

from typing import Any

import napari
from magicgui.widgets import CheckBox, SpinBox

from ..controls.fields import Channel
from ..controls.layer_controls import Mask
from ..controls.method_chooser import MethodChooser
from .stage import StageWidget


class RetimeWidget(StageWidget):
    stage = "retime"
    previews = False

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.factor = SpinBox(
            label="Frame rate ×",
            value=2,
            min=1,
            max=64,
            tooltip="How many times more frames there are. The old frames stay as they are.",
        )
        self.method, self.channel, self.mask = MethodChooser(self.stage, "joint"), Channel(), Mask()
        self.skip_repeats = CheckBox(
            text="Skip repeats",
            tooltip="Replace frames that only repeat the one before, so that the motion becomes even.",
        )
        super().__init__(
            viewer, "Retime", [self.factor, self.method, self.skip_repeats], [self.channel, self.mask]
        )

    def arguments(self) -> dict[str, Any]:
        return {
            "factor": self.factor.value,
            "method": self.method.argument(),
            "skip_repeats": self.skip_repeats.value,
            "channel": self.channel.argument(),
            "valid": self.mask.argument(),
        }

    def result_name(self, source_name: str) -> str:
        return f"{source_name} retimed ×{self.factor.value}"
