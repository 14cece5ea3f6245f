"""What every stage's widget shares: the layout, and running in the background."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from inspect import signature
from typing import Any, ClassVar

import xarray as xr
from magicgui.widgets import Container, PushButton, Widget
from napari.components import ViewerModel
from napari.layers import Image

from ...stages.calibration.measuring import noting_measurements
from ..controls.copy_buttons import CopyButtons
from ..controls.docking import share_a_panel
from ..controls.fold import Fold, Scrolling, row, span
from ..controls.folder_button import FolderButton
from ..controls.help_link import HelpLink
from ..controls.job_bar import JobBar
from ..controls.keep_button import KeepButton
from ..controls.layer_controls import Views
from ..controls.live_preview import OFF, LivePreview
from ..controls.method_chooser import MethodChooser
from ..controls.owner import OfSource
from ..controls.report import Report
from ..controls.save_button import SaveButton, result_of
from ..controls.source import SourceWidget
from ..controls.tracing import traced
from ..copying.provenance import record
from ..copying.steps import Call
from ..layers.access import unwrapped
from ..layers.placement import current_position, frame_at
from ..results.image_layers import add_result
from ..results.slicing import loader_of
from ..results.stacking import bring_forward
from ..work.camera import carried_camera
from ..work.computing import remembering
from ..work.findings import findings
from ..work.jobs import Job, notify
from ..work.messages import in_widget_words, labels_of
from ..work.recipe import Recipe, recipe_of, stage_function, unpacked


class StageWidget(SourceWidget):
    """A subclass sets `stage`, passes its controls, and defines `arguments`.

    The controls scroll in `form`, while the report and the buttons of `footer` stay in sight.
    `compute` and `show_result` are the hooks for a stage whose result is not a plain image.
    """

    previews: ClassVar[bool] = True  # Whether a part of the frame can be computed alone, to a plain image.

    def __init__(
        self, viewer: ViewerModel, action: str, controls: Sequence[Widget], folded: Sequence[Widget] = ()
    ) -> None:
        viewer = unwrapped(viewer)
        super().__init__(viewer, [*controls, *folded])
        self._action = action
        self._running: tuple[Image, Job] | None = None
        self.run_button, self.keep_button = PushButton(text=action), KeepButton(viewer)
        self.jobs, self.report, self.help = JobBar(), Report(), HelpLink(self.stage)
        self.jobs.failed, self.jobs.warned = self.complain, self._warn
        self.copy_buttons = CopyButtons(viewer, self.jobs)
        self.save_result = SaveButton(viewer, lambda: result_of(viewer, self.stage))
        self.on_folder = FolderButton(self)
        self.preview = LivePreview(viewer)
        options = [each.option_controls for each in self._controls if isinstance(each, MethodChooser)]
        self.more = Fold([*folded, *options])
        self._lay_out([*controls, *([self.preview, self.preview.problem] if self.previews else [])])

        for control in (*self._controls, self.preview):
            if isinstance(control, OfSource):
                control.owner = self
        self.follow_layers()
        self.run_button.changed.connect(self.run)
        for control in (self.source, self.axes, *self._controls, *options):
            control.changed.connect(self.preview.schedule)
        viewer.layers.events.removed.connect(self._layer_removed)

    def _lay_out(self, controls: Sequence[Widget]) -> None:
        self.form = Container(widgets=[self.source, self.axes, self.advice, *controls, self.more])
        running = row(self.run_button, self.keep_button, self.help)
        running.native.layout().setStretch(0, 1)
        parts = [self.jobs, running, self.save_result, self.on_folder, self.copy_buttons]
        self.footer = Container(widgets=parts, labels=False)
        self.footer.margins = (0, 0, 0, 0)
        self.footer.native.layout().setSpacing(4)
        self.append(self.footer)
        self.margins = (6, 4, 6, 4)
        self._scrolling = Scrolling(self.form)
        for control in self._controls:
            if isinstance(control, MethodChooser):
                control.changed.connect(self._scrolling.guard_controls)
                control.option_controls.changed.connect(self._scrolling.guard_controls)
        self.native.layout().insertWidget(0, self._scrolling, 1)
        self.native.layout().insertWidget(1, self.report)
        share_a_panel(self.native)

    def add_rows(self, *rows: Widget) -> None:
        """Across the form, above More options."""
        for each in rows:
            self.form.insert(self.form.index(self.more), each)
            span(each)
        self._scrolling.guard_controls()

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
        self.add_layer(recipe, recipe.result, name, self._run_axes)

    def finish(self, recipe: Recipe, name: str, step: Call) -> None:
        """Show the result, and note that `step` makes it again."""
        self.show_result(recipe, name)
        for layer in self.viewer.layers:
            if (made := recipe_of(layer)) is not None and made.arguments is recipe.arguments:
                record(layer, step, is_result=isinstance(recipe.result, xr.DataArray))
        self.copy_buttons.offer(step)

    def add_layer(self, recipe: Recipe, image: xr.DataArray, name: str, axes: str) -> Image:
        """Add or update the layer over the recipe's source."""
        layer = add_result(
            self.viewer, recipe.source, axes, image, name, recipe=recipe, role=(self.stage, "")
        )
        if (loader := loader_of(layer)) is not None:
            loader.ticked, loader.warned = self.jobs.follow, self._warn
        bring_forward(self.viewer, layer, recipe.source)
        self.keep_button.offer(layer)
        return layer

    def output_scale(self) -> int:
        """How many times finer the result is: the value of a control named `scale`, if there is one."""
        return int(self.scale.value) if hasattr(self, "scale") else 1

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
        self.report.forget()
        try:
            recipe = self.recipe()
            step = traced(recipe, self._controls)
        except Exception as error:
            self.complain(error)
            return
        name, axes = self.result_name(recipe.source.name), self.source_axes()
        position, rgb = current_position(self.viewer, recipe.source, axes), recipe.source.rgb
        self.preview.value = OFF
        if "t" in position:
            position["t"] = max(position["t"] - recipe.start("t"), 0)
        labels, found = labels_of(self.form), []

        def work(job: Job) -> Recipe:
            ready = unpacked(recipe)
            with noting_measurements() as measurements:
                result = self.compute(ready, job)
            found.extend(findings(result, measurements, labels))
            if isinstance(result, xr.DataArray):
                result = result.copy(data=remembering(result.data))
                # With the first frame made here, a failed or cancelled run leaves the viewer as it was.
                frame_at(result, ready.stack, position, keep_channels=rgb).compute()
            return replace(ready, result=result)

        def done(finished: Recipe) -> None:
            if finished.source in self.viewer.layers:
                self._run_axes = axes
                if found:  # The report stays while Layer moves on to another.
                    first = f", counting from frame {recipe.start('t')}" * bool(recipe.start("t"))
                    self.report.tell([f"Last run, on {finished.source.name}{first}:", *found])
                self.finish(finished, name, step)

        self._running = recipe.source, self.jobs.start(work, done)

    def attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except Exception as error:
            self.complain(error)

    def complain(self, error: Exception) -> None:
        """In the report too, because a notification fades."""
        self._warn(str(error) or type(error).__name__)
        notify(error, labels_of(self.form))

    def in_own_words(self, message: object) -> str:
        return in_widget_words(message, labels_of(self.form))

    def _warn(self, message: str) -> None:
        self.report.warn(self.in_own_words(message))

    def _layer_removed(self, event: Any) -> None:
        if self._running is not None and event.value is self._running[0]:
            self._running[1].cancel()
            self._running = None

    def _describe_source(self) -> None:
        super()._describe_source()
        self.run_button.enabled = self.source.value is not None
