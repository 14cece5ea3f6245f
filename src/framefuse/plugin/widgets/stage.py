"""What every stage's widget shares: the choice of layer and axes, the run button, and errors."""

from collections.abc import Sequence

import xarray as xr
from magicgui.widgets import ComboBox, Container, LineEdit, PushButton, Widget
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.notifications import show_error

from ..layers import add_result, layer_axes, layer_stack


class StageWidget(Container):
    """Subclasses pass their controls, and define `apply` and `result_name`."""

    def __init__(self, viewer: ViewerModel, action: str, controls: Sequence[Widget]) -> None:
        self._viewer = viewer
        self.source = ComboBox(label="Layer", choices=self._image_layers, tooltip="The stack to work on.")
        self.axes = LineEdit(
            label="Axes",
            tooltip="One letter for each axis of the layer: t time, z depth, c channel, y, x, "
            "p position, v view. Correct it if the guess is wrong.",
        )
        self.run_button = PushButton(text=action)
        super().__init__(widgets=[self.source, self.axes, *controls, self.run_button])
        self.native.layout().addStretch()
        # napari's style sheet undoes magicgui's own alignment of the labels.
        self.native.setStyleSheet("QLabel { min-width: 4em; }")

        if isinstance(viewer.layers.selection.active, Image):
            self.source.value = viewer.layers.selection.active
        self._described: Image | None = None
        self._describe_source()
        self.source.changed.connect(self._describe_source)
        self.run_button.changed.connect(self.run)
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self.reset_choices)

    def apply(self, stack: xr.DataArray) -> xr.DataArray:
        """Call the stage with the controls' values."""
        raise NotImplementedError

    def result_name(self, source_name: str) -> str:
        raise NotImplementedError

    def run(self) -> None:
        source = self.source.value
        if source is None:
            show_error("Open an image stack first.")
            return
        try:
            stack = layer_stack(source, self.axes.value.strip())
            axes = "".join(map(str, stack.dims))
            add_result(self._viewer, source, axes, self.apply(stack), self.result_name(source.name))
        except (ValueError, TypeError, OSError) as error:
            show_error(str(error))

    def _image_layers(self, _: Widget) -> list[tuple[str, Image]]:
        return [(layer.name, layer) for layer in self._viewer.layers if isinstance(layer, Image)]

    def _describe_source(self) -> None:
        source = self.source.value
        self.run_button.enabled = source is not None
        # Refreshing the list of layers must not undo the user's correction.
        if source is not self._described:
            self._described = source
            self.axes.value = "" if source is None else layer_axes(source)
