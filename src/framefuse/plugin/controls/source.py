"""The part of a stage's widget that chooses the layer and its axes, and follows the selection."""

import weakref
from collections.abc import Sequence
from typing import Any, ClassVar

import xarray as xr
from magicgui.widgets import ComboBox, Container, LineEdit, Widget
from napari.components import ViewerModel
from napari.layers import Image

from ..layers.access import axes_text, full_data
from ..layers.companions import series_of
from ..layers.conversion import layer_axes, layer_stack
from ..layers.removal import guard_removal
from ..results.image_layers import is_preview
from ..work.following import advice, input_for, is_stack
from .layer_controls import KeyFrames, LayerChoice, LayerList
from .note import Note
from .owner import OfSource


class SourceWidget(Container):
    """A subclass shows `source`, `axes` and `advice`, and calls `follow_layers` once its controls are ready."""

    stage: ClassVar[str]  # The public function's name.

    def __init__(self, viewer: ViewerModel, controls: Sequence[Widget]) -> None:
        super().__init__(labels=False)
        self.viewer = viewer
        guard_removal(viewer)
        self._controls: list[Any] = list(controls)
        self.source = ComboBox(
            label="Layer",
            choices=self._image_layers,
            tooltip="The stack to work on. It follows the selected layer, but not to this stage's own results.",
        )
        self.axes = LineEdit(
            label="Axes",
            tooltip="One letter for each axis of the layer: t time, z depth, c channel, y, x, "
            "p position, v view. Correct it if the guess is wrong.",
        )
        self.advice = Note()
        self._described: Image | None = None
        self._followed: Any = None
        self._corrected_axes: weakref.WeakKeyDictionary[Image, str] = weakref.WeakKeyDictionary()

    def follow_layers(self) -> None:
        self._follow_selection()
        self._describe_source()
        self.source.changed.connect(self._describe_source)
        self.axes.changed.connect(self._tell_controls)
        events = self.viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._layers_changed)
        self.viewer.layers.selection.events.active.connect(self._follow_selection)

    def source_stack(self) -> xr.DataArray:
        """The chosen layer alone."""
        if self.source.value is None:
            raise ValueError("Open an image stack first.")
        return layer_stack(self.source.value, self.axes.value.strip())

    def source_axes(self) -> str:
        return axes_text(self.source_stack())

    def sizes(self) -> dict[str, int]:
        """Of the chosen layer's axes; empty while they are not known."""
        source = self.source.value
        # Unlike the layer's own shapes, that of its data has the colour axis.
        shape = () if source is None else full_data(source).shape
        axes = self.axes.value.strip()
        return dict(zip(axes, map(int, shape), strict=True)) if len(axes) == len(shape) else {}

    def _follow_selection(self) -> None:
        selected: Any = self.viewer.layers.selection.active
        # A preview or an overlay hands the selection back, which must not undo a choice under Layer.
        if not is_stack(selected) or selected.unique_id == self._followed:
            return
        self._followed = selected.unique_id
        series = series_of(selected, filter(is_stack, self.viewer.layers))
        if self._described in series:
            return  # A flat field is opened to be chosen under Flat, which does not offer the source.
        layer = input_for(self.stage, series[-1] if series else selected, self.viewer.layers)
        if layer is not None and layer not in self._layers_in_use():
            self.source.reset_choices()
            self.source.value = layer

    def _layers_in_use(self) -> list[Any]:
        """As dark frames, key frames and so on."""
        controls = [each.layers if isinstance(each, KeyFrames) else each for each in self._controls]
        single = [each.value for each in controls if isinstance(each, LayerChoice)]
        return single + [layer for each in controls if isinstance(each, LayerList) for layer in each.value]

    def _layers_changed(self) -> None:
        self.source.reset_choices()
        self._describe_source()

    def _image_layers(self, _: Widget) -> list[tuple[str, Image]]:
        return [
            (layer.name, layer)
            for layer in self.viewer.layers
            if isinstance(layer, Image) and not is_preview(layer)
        ]

    def _describe_source(self) -> None:
        source, before = self.source.value, self._described
        # Neither a change to the list of layers nor a look at another one may undo the user's correction.
        if source is not before:
            if before is not None:
                self._corrected_axes.pop(before, None)
                if self.axes.value != layer_axes(before):
                    self._corrected_axes[before] = self.axes.value
            self._described = source
            self.axes.value = "" if source is None else self._corrected_axes.get(source, layer_axes(source))
        self._tell_controls()

    def _tell_controls(self) -> None:
        source = self.source.value
        self.advice.say(
            "Drop a file on the window, or use File > Open Sample > framefuse."
            if source is None
            else advice(self.stage, source, self.sizes())
        )
        for control in self._controls:
            if isinstance(control, OfSource):
                control.source_changed()
