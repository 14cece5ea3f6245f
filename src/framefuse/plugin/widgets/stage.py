"""What every stage's widget shares: the layer and its axes, the layout, and running in the background."""

from collections.abc import Sequence
from dataclasses import replace
from inspect import signature
from typing import Any, ClassVar

import xarray as xr
from magicgui.widgets import ComboBox, Container, LineEdit, PushButton, Widget
from napari.components import ViewerModel
from napari.layers import Image

from ..access import axes_text, full_data, unwrapped
from ..camera import carried_camera
from ..computing import remembering
from ..copying.origins import record
from ..copying.steps import Call
from ..jobs import Job, notify
from ..layers import layer_axes, layer_stack
from ..placement import current_position, frame_at
from ..recipe import Recipe, recipe_of, stage_function, unpacked
from ..results import add_result, is_preview
from ..slicing import loader_of
from .controls import OfSource
from .copy_buttons import CopyButtons
from .fold import Fold, tidy
from .folder_button import FolderButton
from .job_bar import JobBar
from .layer_controls import Views
from .live_preview import OFF, LivePreview
from .method_chooser import MethodChooser
from .save_button import SaveButton, result_of
from .tracing import traced


class StageWidget(Container):
    """A subclass sets `stage`, passes its controls, and defines `arguments`.

    `compute` and `show_result` are the hooks for a stage whose result is not a plain image.
    """

    stage: ClassVar[str]  # The public function's name.
    previews: ClassVar[bool] = True  # Whether a part of the frame can be computed alone, to a plain image.

    def __init__(
        self, viewer: ViewerModel, action: str, controls: Sequence[Widget], folded: Sequence[Widget] = ()
    ) -> None:
        viewer = unwrapped(viewer)
        self.viewer, self._action = viewer, action
        self._controls: list[Any] = [*controls, *folded]
        self.source = ComboBox(label="Layer", choices=self._image_layers, tooltip="The stack to work on.")
        self.axes = LineEdit(
            label="Axes",
            tooltip="One letter for each axis of the layer: t time, z depth, c channel, y, x, "
            "p position, v view. Correct it if the guess is wrong.",
        )
        self.run_button = PushButton(text=action)
        self.jobs = JobBar()
        self.copy_buttons = CopyButtons(viewer, self.jobs)
        self.preview = LivePreview(viewer)
        self.preview.owner = self
        options = [each.option_controls for each in self._controls if isinstance(each, MethodChooser)]
        self.more = Fold([*folded, *options])
        previewed = [self.preview, self.preview.problem] if self.previews else []
        super().__init__(
            widgets=[self.source, self.axes, *controls, *previewed, self.run_button, self.jobs, self.more]
        )
        self.save_result = SaveButton(viewer, lambda: result_of(viewer, self.stage))
        self.on_folder = FolderButton(self)
        for part in (self.save_result, self.copy_buttons, self.on_folder):
            self.insert(self.index(self.more), part)
        tidy(self)
        self.more.visible = bool(folded or options)

        if viewer.layers.selection.active in self.source.choices:
            self.source.value = viewer.layers.selection.active
        for control in self._controls:
            if isinstance(control, OfSource):
                control.owner = self
        self._running: tuple[Image, Job] | None = None
        self._described: Image | None = None
        self._describe_source()
        self.source.changed.connect(self._describe_source)
        self.axes.changed.connect(self._tell_controls)
        self.run_button.changed.connect(self.run)
        for control in (self.source, self.axes, *self._controls, *options):
            control.changed.connect(self.preview.schedule)
        events = viewer.layers.events
        events.removed.connect(self._layer_removed)
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._layers_changed)

    def arguments(self) -> dict[str, Any]:
        """The stage's keywords, from the controls. Those that are None are left out."""
        raise NotImplementedError

    def result_name(self, source_name: str) -> str:
        return f"{source_name} {self._action.lower()}"

    def compute(self, recipe: Recipe, job: Job) -> Any:
        """Make `recipe.result`. It runs in the background, so it must not touch controls or layers."""
        function = stage_function(recipe.stage)
        progress = {"progress": job.progress} if "progress" in signature(function).parameters else {}
        return function(recipe.stack, **recipe.arguments, **progress)

    def show_result(self, recipe: Recipe, name: str) -> None:
        """Put `recipe.result` in the viewer."""
        self.add_layer(recipe, recipe.result, name)

    def finish(self, recipe: Recipe, name: str, step: Call) -> None:
        """Show the result, and note that `step` makes it again."""
        self.show_result(recipe, name)
        for layer in self.viewer.layers:
            if (made := recipe_of(layer)) is not None and made.arguments is recipe.arguments:
                record(layer, step, is_result=isinstance(recipe.result, xr.DataArray))
        self.copy_buttons.offer(step)

    def add_layer(self, recipe: Recipe, image: xr.DataArray, name: str) -> Image:
        """Add or update the layer over the recipe's source."""
        layer = add_result(
            self.viewer, recipe.source, self._run_axes, image, name, recipe=recipe, role=(recipe.stage, "")
        )
        if (loader := loader_of(layer)) is not None:
            loader.ticked = self.jobs.follow
        return layer

    def output_scale(self) -> int:
        """How many times finer the result is: the value of a control named `scale`, if there is one."""
        return int(self.scale.value) if hasattr(self, "scale") else 1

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

    def recipe(self) -> Recipe:
        """What the controls ask for, still without its result."""
        stack = self.source_stack()
        for control in self._controls:
            if isinstance(control, Views):
                stack = control.joined(stack)
        arguments = {key: value for key, value in self.arguments().items() if value is not None}
        function = stage_function(self.stage)
        carried = carried_camera(self.source.value, self.output_scale())
        if self.stage != "degrade" and "offset" in carried and "offset" in signature(function).parameters:
            arguments.setdefault("offset", carried["offset"])
        return Recipe(self.stage, stack, arguments, self.source.value, None)

    @property
    def busy(self) -> bool:
        return self.jobs.busy or self.preview.busy

    def run(self) -> None:
        try:
            recipe = self.recipe()
            step = traced(recipe, self._controls)
        except Exception as error:
            notify(error)
            return
        name, axes = self.result_name(recipe.source.name), self.source_axes()
        position, rgb = current_position(self.viewer, recipe.source, axes), recipe.source.rgb
        self.preview.value = OFF

        def work(job: Job) -> Recipe:
            ready = unpacked(recipe)
            result = self.compute(ready, job)
            if isinstance(result, xr.DataArray):
                result = result.copy(data=remembering(result.data))
                # With the first frame made here, a failed or cancelled run leaves the viewer as it was.
                frame_at(result, ready.stack, position, keep_channels=rgb).compute()
            return replace(ready, result=result)

        def done(finished: Recipe) -> None:
            if finished.source in self.viewer.layers:
                self._run_axes = axes
                self.finish(finished, name, step)

        self._running = recipe.source, self.jobs.start(work, done)

    def _layer_removed(self, event: Any) -> None:
        if self._running is not None and event.value is self._running[0]:
            self._running[1].cancel()
            self._running = None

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
        source = self.source.value
        self.run_button.enabled = source is not None
        # Refreshing the list of layers must not undo the user's correction.
        if source is not self._described:
            self._described = source
            self.axes.value = "" if source is None else layer_axes(source)
        self._tell_controls()

    def _tell_controls(self) -> None:
        for control in self._controls:
            if isinstance(control, OfSource):
                control.source_changed()
