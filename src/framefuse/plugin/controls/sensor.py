"""The controls for a stage's `dark`, `flat`, `defects` and `line_offset`."""

from typing import Any

import xarray as xr
from magicgui.widgets import CheckBox, LineEdit, Widget
from napari.layers import Image

from ..layers.access import full_data
from ..layers.conversion import layer_axes, layer_stack
from .layer_controls import LayerChoice


class SensorFrames(LayerChoice):
    """A layer that holds the `dark` or the `flat`, as `key` says."""

    def __init__(self, key: str, tooltip: str) -> None:
        super().__init__(key.capitalize(), (Image,), tooltip)
        self.key = key

    def argument(self) -> xr.DataArray | None:
        if self.value is None:
            return None
        # A layer without labels has the axes that the user gave the stack, or those of one of its frames.
        axes, dimensions = self.owner.source_axes(), len(full_data(self.value).shape)
        guess = layer_axes(self.value)
        for own in (axes.replace("t", ""), axes):
            if len(own) == dimensions and (not guess or "c" in own) and not self.value.rgb:
                sizes = dict(zip(own, full_data(self.value).shape, strict=True))
                if sizes.get("c") == self.owner.sizes().get("c"):
                    return layer_stack(self.value, own)
        return layer_stack(self.value)


class Sensor:
    def __init__(self) -> None:
        self.dark = SensorFrames("dark", "Frames taken without light. Their mean is subtracted.")
        self.level = LineEdit(label="Dark level", tooltip="Subtract this number, if you have no dark frames.")
        self.level.native.setPlaceholderText("none")
        self.flat = SensorFrames("flat", "Frames of an evenly lit field. Their mean divides the frames.")
        self.defects = CheckBox(
            text="Find hot pixels and dust",
            value=True,
            tooltip="Untick it if a part of the scene is taken for them.",
        )
        self.line_offset = LineEdit(
            label="Line offset",
            tooltip="For bidirectional scanning: auto, or how many pixels to the right the odd rows lie.",
        )
        self.line_offset.native.setPlaceholderText("none")
        self.controls: list[Widget] = [self.dark, self.level, self.flat, self.line_offset, self.defects]

    def arguments(self) -> dict[str, Any]:
        dark, level = self.dark.argument(), _number(self.level, "a number")
        if dark is not None and level is not None:
            raise ValueError("dark frames hold the dark level too; give only one of Dark and Dark level")
        is_auto = self.line_offset.value.strip() == "auto"
        given = {
            "dark": level if dark is None else dark,
            "flat": self.flat.argument(),
            "defects": None if self.defects.value else False,
            "line_offset": "auto" if is_auto else _number(self.line_offset, "auto or a number of pixels"),
        }
        return {name: value for name, value in given.items() if value is not None}


def _number(control: LineEdit, wanted: str) -> float | None:
    text = control.value.strip()
    try:
        return None if text in ("", "none") else float(text)
    except ValueError:
        raise ValueError(f"{control.label} is {text!r}; give {wanted}, or leave it empty") from None
