"""Restore's controls for a PSF that may be a volume: as text, as a file, or as a layer."""

from pathlib import Path
from typing import Any

import xarray as xr
from magicgui.widgets import CheckBox
from napari.layers import Image

import framefuse as ff

from ..copying.provenance import step_of
from ..copying.steps import Call, Read, Step, Unsaved
from ..layers.conversion import layer_stack
from .fields import Blur
from .layer_controls import LayerChoice


class LabelledBlur(Blur):
    """A file keeps its axes and its spacing."""

    def __init__(self) -> None:
        super().__init__()
        self.tooltip = (
            "The blur in the layer's pixels: auto, a Gaussian sigma, box:WIDTH, airy:RADIUS, the path of an "
            "image, or optics. With richardson-lucy, optics:WAVELENGTH,NA,PIXEL,STEP,INDEX or confocal:… "
            "is 3-D; lengths are in µm, and numbers left blank come from the layer."
        )

    def _parse(self, text: str) -> Any:
        return ff.read(text) if Path(text).is_file() else super()._parse(text)


class PsfLayer(LayerChoice):
    """Gives `psf`, from a layer or else from `text`. `holds_beads` is a second control."""

    def __init__(self, text: LabelledBlur) -> None:
        super().__init__("PSF layer", (Image,), "A layer with the PSF, or with beads. It replaces Blur.")
        self._text = text
        self.holds_beads = CheckBox(
            text="It holds beads", tooltip="Find the beads in the PSF layer and average them.", enabled=False
        )
        self._measured: tuple[Any, xr.DataArray] | None = None
        self.changed.connect(self._enable)

    def argument(self) -> Any:
        if self.value is None:
            return self._text.argument()
        if not self.holds_beads.value:
            return layer_stack(self.value)
        # The preview asks at every change of an option.
        key = (self.value.unique_id, id(self.value.data), tuple(self.value.scale), self.value.units)
        if self._measured is None or self._measured[0] != key:
            self._measured = key, ff.measure_psf(layer_stack(self.value))
        return self._measured[1]

    def step(self, psf: xr.DataArray) -> Step:
        """What gives the `psf` again."""
        if self.value is None:
            return Read((str(Path(self._text.value.strip()).absolute()),), array=psf)
        step = with_spacing(step_of(self.value, layer_stack(self.value)))
        return Call("measure_psf", step, {}) if self.holds_beads.value else step

    def _enable(self) -> None:
        self._text.enabled, self.holds_beads.enabled = self.value is None, self.value is not None


def with_spacing(step: Step) -> Step:
    """A script takes only the pixels from a layer, so one whose spacing counts goes through a file."""
    if isinstance(step, Unsaved) and any("units" in each.attrs for each in step.array.coords.values()):
        return Unsaved(step.array)
    return step
