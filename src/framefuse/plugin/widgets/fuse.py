"""The Fuse widget."""

from typing import Any

import napari

from ..controls.motion_choice import MotionChoice
from .upscaling import UpscalingWidget


class FuseWidget(UpscalingWidget):
    stage = "fuse"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._make_controls("shift-add", "It keeps the camera's blur, which Restore takes out.")
        self.motion = MotionChoice()
        plain = [self.scale, self.output, self.frame, self.method]
        folded = [
            self.motion,
            self.psf,
            self.noise,
            self.radius,
            self.channel,
            self.mask,
            *self.sensor.controls,
        ]
        super().__init__(viewer, "Fuse", plain, folded)
        self.output.changed.connect(self._show_what_applies)
        self._show_what_applies()

    def arguments(self) -> dict[str, Any]:
        return self._arguments_with(motion=self.motion.argument())

    def result_name(self, source_name: str) -> str:
        return f"{source_name} fused ×{self.scale.value}"
