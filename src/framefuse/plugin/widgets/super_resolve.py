"""The Super-resolve widget."""

import napari
import xarray as xr
from magicgui.widgets import ComboBox, LineEdit, SpinBox

import framefuse as ff

from ...methods import registry
from .stage import StageWidget

VIDEO = "Video"
STILL = "Still, at the mean position"
STILL_ON_FRAME = "Still, on one frame"


class SuperResolveWidget(StageWidget):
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
        self.method = ComboBox(
            label="Method", choices=registry.names("super_resolve"), value="joint", tooltip="The algorithm."
        )
        self.effort = ComboBox(
            label="Effort",
            choices=["fast", "normal", "best"],
            value="normal",
            tooltip="Trades time for quality.",
        )
        self.psf = LineEdit(
            label="Blur",
            value="auto",
            tooltip="The whole blur in fine pixels: auto, binning, box:WIDTH, gaussian:SIGMA or airy:RADIUS.",
        )
        self.noise = LineEdit(
            label="Noise",
            value="auto",
            tooltip="auto, or the noise's standard deviation in the layer's units.",
        )
        controls = [self.scale, self.output, self.frame, self.method, self.effort, self.psf, self.noise]
        super().__init__(viewer, "Super-resolve", controls)
        self.output.changed.connect(self._show_frame_choice)
        self._show_frame_choice()

    def apply(self, stack: xr.DataArray) -> xr.DataArray:
        references = {VIDEO: None, STILL: "auto", STILL_ON_FRAME: self.frame.value}
        return ff.super_resolve(
            stack,
            self.scale.value,
            reference=references[self.output.value],
            method=self.method.value,
            effort=self.effort.value,
            psf=_number_or_text(self.psf.value),
            noise=_number_or_text(self.noise.value),
        )

    def result_name(self, source_name: str) -> str:
        return f"{source_name} ×{self.scale.value}{'' if self.output.value == VIDEO else ' still'}"

    def _show_frame_choice(self) -> None:
        self.frame.visible = self.output.value == STILL_ON_FRAME


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip() or "auto"
