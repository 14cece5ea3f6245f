"""Controls that take an argument from other layers. Each has `argument()`."""

from typing import Any

import numpy as np
import xarray as xr
from magicgui.widgets import ComboBox, Container, LineEdit, Select
from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView

from ..layers.access import axes_text, full_data, notes_of
from ..layers.conversion import layer_stack
from ..layers.masks import usable
from ..results.image_layers import is_preview
from .owner import OfSource


def _others(control: OfSource, kinds: tuple[type[Layer], ...]) -> list[tuple[str, Layer]]:
    if not hasattr(control, "owner"):
        return []
    return [
        (layer.name, layer)
        for layer in control.owner.viewer.layers
        if isinstance(layer, kinds) and layer is not control.owner.source.value and not is_preview(layer)
    ]


class LayerChoice(OfSource, ComboBox):
    """One other layer of these kinds; `value` is None for none."""

    def __init__(
        self, label: str, kinds: tuple[type[Layer], ...], tooltip: str, nothing: str = "none"
    ) -> None:
        super().__init__(
            label=label, choices=lambda _: [(nothing, None), *_others(self, kinds)], tooltip=tooltip
        )

    def source_changed(self) -> None:
        self.reset_choices()


class LayerList(OfSource, Select):
    """Any number of other image layers."""

    def __init__(self, label: str, tooltip: str) -> None:
        super().__init__(label=label, choices=lambda _: _others(self, (Image,)), tooltip=tooltip)
        self.native.setSelectionMode(QAbstractItemView.SelectionMode.MultiSelection)
        self.native.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.changed.connect(self._tick_boxes)

    def source_changed(self) -> None:
        self.reset_choices()
        self.enabled = bool(self.choices)
        self.native.setFixedHeight(4 + 20 * min(max(len(self.choices), 1), 3))
        self._tick_boxes()

    def _tick_boxes(self) -> None:
        """A plain list would look as if all its layers were in use."""
        for item in map(self.native.item, range(self.native.count())):
            item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsUserCheckable)
            item.setCheckState(Qt.CheckState.Checked if item.isSelected() else Qt.CheckState.Unchecked)


class Mask(LayerChoice):
    """Gives `valid`."""

    def __init__(self, label: str = "Leave out") -> None:
        super().__init__(
            label,
            (Labels, Shapes),
            "A Labels or Shapes layer that covers the bad pixels, such as clouds or dust.",
        )

    def argument(self) -> xr.DataArray | None:
        if self.value is None:
            return None
        return usable(self.value, self.owner.source.value, self.owner.source_stack())


class Guide(LayerChoice):
    """Gives `guide`."""

    def __init__(self) -> None:
        super().__init__(
            "Guide",
            (Image,),
            "A layer of other channels, Scale times finer, such as a panchromatic band. "
            "It lends the detail that the stack is seen to share with it.",
        )

    def argument(self) -> xr.DataArray | None:
        if self.value is None:
            return None
        guide = layer_stack(self.value)
        # A layer without labels is guessed to hold frames. Of another number than the stack's, they are channels.
        is_guess = "axes" not in notes_of(self.value) and guide.dims == ("t", "y", "x")
        if is_guess and guide.sizes["t"] != self.owner.sizes().get("t"):
            return layer_stack(self.value, "cyx")
        return guide


class KeyFrames(OfSource, Container):
    """Gives `stills`."""

    def __init__(self) -> None:
        self.layers = LayerList(
            "Key frames", "Layers with sharp pictures of some frames, at the result's size."
        )
        self.frames = LineEdit(
            tooltip="The frame that each key frame shows, in the list's order, counting from 0."
        )
        self.frames.native.setPlaceholderText("at frames, such as 0, 10")
        super().__init__(label="Key frames", widgets=[self.layers, self.frames], labels=False)
        self.margins = (0, 0, 0, 0)

    def source_changed(self) -> None:
        self.layers.owner = self.owner
        self.layers.source_changed()

    def argument(self) -> dict[int, Any] | None:
        axes = [dim for dim in self.owner.source_stack().dims if dim != "t"]
        images = []
        for layer in self.layers.value:
            series = np.ndim(full_data(layer)) > len(axes)
            stack = layer_stack(layer, "t" * series + "".join(map(str, axes)))
            images += list(stack) if series else [stack]
        if not images:
            return None
        frames = self.frames.value.replace(",", " ").split()
        if len(set(frames)) != len(images) or not all(frame.isdecimal() for frame in frames):
            raise ValueError(
                f"under Key frames, give {len(images)} different frame numbers, one for each layer"
            )
        return dict(zip(map(int, frames), images, strict=True))


class Views(LayerList):
    """A `StageWidget` that shows this control joins the chosen layers to its stack, along `v`."""

    def __init__(self) -> None:
        super().__init__("Other views", "Layers of the same scene from other cameras, in their order.")

    def joined(self, first: xr.DataArray) -> xr.DataArray:
        stacks = [first]
        for layer in self.value:
            if tuple(layer.level_shapes[0]) != tuple(self.owner.source.value.level_shapes[0]):
                raise ValueError(
                    f"{layer.name!r} differs in shape from the first view; choose views of one size"
                )
            stacks.append(layer_stack(layer, axes_text(first)))
        if len(stacks) == 1:
            return first
        lazy = [
            stack if stack.chunks else stack.chunk({"t": 1} if "t" in stack.dims else {}) for stack in stacks
        ]
        return xr.concat(lazy, "v", join="override")
