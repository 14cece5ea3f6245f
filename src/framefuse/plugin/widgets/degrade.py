"""The Degrade widget."""

from typing import Any

import napari
from magicgui.widgets import ComboBox, FloatSpinBox, SpinBox

from ..controls.fields import Blur, Noise
from .stage import StageWidget


class DegradeWidget(StageWidget):
    stage = "degrade"
    previews = False

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.scale = SpinBox(
            label="Shrink by",
            value=2,
            min=1,
            max=8,
            tooltip="How many times lower the simulated camera's resolution is.",
        )
        self.frames = SpinBox(
            label="Frames",
            value=8,
            min=1,
            max=1000,
            tooltip="One image becomes a burst of this many frames, each shifted by up to half a pixel.",
        )
        self.shake = ComboBox(
            label="Camera",
            choices=[("steady", False), ("shaky", True)],
            tooltip="A shaky camera shifts each frame at random, by up to half a low-resolution pixel.",
        )
        self.psf, self.noise = Blur("binning", carried=False), Noise("0", carried=False)
        self.psf.tooltip = (
            "The whole blur in the layer's pixels: binning, a Gaussian sigma, box:WIDTH, airy:RADIUS, "
            "or the path of an image."
        )
        self.noise.tooltip = "A standard deviation in the layer's units, or READ:GAIN."
        self.impulse = FloatSpinBox(
            label="Bad pixels", min=0, max=100, step=0.1, tooltip="The share of pixels set to black or white."
        )
        self.impulse.native.setSuffix(" %")
        self.interlace = ComboBox(
            label="Interlace",
            choices=[("no", None), ("top field first", "tff"), ("bottom field first", "bff")],
            tooltip="Weave each pair of frames into one.",
        )
        self.seed = SpinBox(
            label="Seed", max=2**31 - 1, tooltip="The same seed gives the same noise and shifts."
        )
        plain = [self.scale, self.frames, self.shake, self.psf, self.noise]
        super().__init__(viewer, "Degrade", plain, [self.impulse, self.interlace, self.seed])
        self.axes.changed.connect(self._show_what_applies)
        self.source.changed.connect(self._show_what_applies)
        self._show_what_applies()

    def arguments(self) -> dict[str, Any]:
        count = self.sizes().get("t", 1)
        if count == 1:
            shifts = self.frames.value if self.frames.value > 1 else None
        else:
            shifts = count if self.shake.value else None
        return {
            "scale": self.scale.value,
            "psf": self.psf.argument(),
            "noise": self.noise.argument(),
            "impulse": round(self.impulse.value / 100, 6) or None,
            "shifts": shifts,
            "interlace": self.interlace.value,
            "seed": self.seed.value or None,
        }

    def result_name(self, source_name: str) -> str:
        return f"{source_name} degraded"

    def _show_what_applies(self) -> None:
        is_series = self.sizes().get("t", 1) > 1
        self.frames.visible, self.shake.visible = not is_series, is_series
