"""The Preview control: it recomputes one region of the current frame as the options change."""

from typing import TYPE_CHECKING, Any

import xarray as xr
from magicgui.widgets import ComboBox, Container, Label
from napari.layers import Image, Shapes
from qtpy.QtCore import Qt, QTimer

from ..layers.access import METADATA
from ..layers.placement import current_position, frame_at
from ..results.image_layers import PREVIEW, add_result
from ..work import preview
from ..work.jobs import Job, notify
from .owner import OfSource

if TYPE_CHECKING:
    from napari.components import ViewerModel

OFF, VISIBLE, RECTANGLE = "off", "visible region", "drawn rectangle"
_PAUSE_MILLISECONDS = 30
_SMALLEST_SIDE = 4


class LivePreview(OfSource, ComboBox):
    def __init__(self, viewer: "ViewerModel") -> None:
        super().__init__(
            label="Preview",
            choices=[OFF, VISIBLE, RECTANGLE],
            tooltip="Shows a part of the current frame, and updates it as you change options. "
            "Zoom in, or draw a small rectangle, to make it quicker.",
        )
        self._viewer = viewer
        self.layer: Image | None = None
        self.rectangles: Shapes | None = None
        self._job: Job | None = None
        self._closing = False
        self.problem = Container(widgets=[Label()], labels=False)
        self.problem.margins, self.problem.visible = (0, 0, 0, 0), False
        self.problem[0].native.setWordWrap(True)
        self.problem[0].native.setTextFormat(Qt.TextFormat.PlainText)
        self.problem[0].native.setStyleSheet("max-width: 40em; font-style: italic;")
        self._cameras = preview.Cameras()
        self._timer = QTimer(self.native)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._update)
        self.changed.connect(self._switch)
        viewer.layers.events.removed.connect(self._layer_removed)

    @property
    def busy(self) -> bool:
        return bool(self._timer.isActive()) or (self._job is not None and self._job.running)

    def schedule(self, *_: Any) -> None:
        if self.value != OFF:
            self._timer.start(_PAUSE_MILLISECONDS)

    def _complain(self, error: Exception) -> None:
        """In the panel, because half-typed text would raise a notification at every key."""
        if isinstance(error, ValueError | TypeError):
            self.problem[0].value, self.problem.visible = (
                f"No preview: {self.owner.in_own_words(error)}",
                True,
            )
        else:
            notify(error)

    def _switch(self) -> None:
        self.problem.visible = False
        camera, layers = self._viewer.scene.camera.events, self._viewer.layers
        for event in (camera.center, camera.zoom, self._viewer.dims.events.point):
            event.disconnect(self.schedule)
        if self.value == VISIBLE:
            camera.center.connect(self.schedule)
            camera.zoom.connect(self.schedule)
        unwanted: list[Any] = []
        if self.value != RECTANGLE:
            unwanted, self.rectangles = [self.rectangles], None
        if self.value == OFF:
            if self._job is not None:
                self._job.cancel()
            unwanted, self.layer = [*unwanted, self.layer], None
        else:
            self._viewer.dims.events.point.connect(self.schedule)
        for layer in unwanted:
            if layer is not None and layer in layers:
                layers.remove(layer)
        if self.value == RECTANGLE:
            self.rectangles = self._add_rectangles()
        self.schedule()

    def _add_rectangles(self) -> Shapes:
        source = self.owner.source.value
        grid = {} if source is None else {key: getattr(source, key)[-2:] for key in ("scale", "units")}
        shapes = Shapes(ndim=2, name="preview region", face_color="transparent", edge_color="orange", **grid)
        shapes.metadata[METADATA] = {"role": (PREVIEW, id(self))}
        self._viewer.add_layer(shapes)
        shapes.mode = "add_rectangle"
        shapes.events.data.connect(self.schedule)
        return shapes

    def _layer_removed(self, event: Any) -> None:
        if event.value is self.layer or event.value is self.rectangles:
            if self._job is not None:
                self._job.cancel()
            self._closing = True  # Not yet: the list of layers is still changing.
            self._timer.start(0)

    def _update(self) -> None:
        owner, source = self.owner, self.owner.source.value
        if self._closing or source is None:
            self._closing, self.value = False, OFF
        if self.value == OFF:
            return
        if self._job is not None:
            self._job.cancel()
        try:
            recipe, axes = owner.recipe(), owner.source_axes()
            if recipe.unpack is not None:
                raise ValueError("the views of packed 3D lie apart; run the stage instead")
            if self.rectangles is None:
                region = preview.visible_region(source, axes, owner.output_scale())
            else:
                region = preview.drawn_region(self.rectangles, source, axes) or {}
        except Exception as error:
            self._complain(error)
            return
        if not region or min(span.stop - span.start for span in region.values()) < _SMALLEST_SIDE:
            return
        position = current_position(self._viewer, source, axes)
        key = (source.unique_id, id(source.data), axes)

        def work(job: Job) -> xr.DataArray:
            part, time = preview.cropped(
                self._cameras.filled_in(recipe, key), region, round(position.get("t", 0))
            )
            shift = round(position.get("t", 0)) - time
            at = position | {"t": position.get("t", 0) - shift}
            frame = frame_at(owner.compute(part, job), part.stack, at, keep_channels=source.rgb)
            return preview.trimmed(frame, recipe.stack, region).compute()

        self._job = owner.jobs.start(work, lambda image: self._show(source, axes, image), self._complain)

    def _show(self, source: Image, axes: str, image: xr.DataArray) -> None:
        layers, last = self._viewer.layers, self.layer
        if source not in layers:
            return
        self.problem.visible = False
        selected, self.layer = layers.selection.active, None
        self.layer = add_result(self._viewer, source, axes, image, "preview", role=(PREVIEW, id(self)))
        if last is not None and last is not self.layer and last in layers:
            layers.remove(last)
        if self.layer is not last and self.rectangles in layers:
            layers.move(layers.index(self.rectangles), len(layers))
        if self.layer is not last and selected in layers:
            layers.selection.active = selected
