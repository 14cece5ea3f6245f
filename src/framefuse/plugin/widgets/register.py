"""The Register widget: measure drift, save or load it, and apply it to other layers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import napari
import numpy as np
import xarray as xr
from magicgui.widgets import ComboBox, PushButton, SpinBox
from napari.layers import Image, Labels, Layer, Points
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QFileDialog

import framefuse as ff

from ...stages.registration.transforms import MODELS
from ...stages.sensor import ARGUMENTS
from ..controls.fields import Channel, Mosaic
from ..controls.fold import row
from ..controls.layer_controls import Mask
from ..controls.note import Note
from ..controls.sensor import Sensor
from ..controls.tracing import sensor_steps
from ..copying.provenance import record, step_of
from ..copying.steps import Call, Loaded, Step
from ..layers.access import axes_text
from ..layers.conversion import layer_axes, layer_stack
from ..layers.placement import laid_over
from ..results.registered_layers import add_moved, as_image, axes_like, moved_points
from ..work.recipe import Recipe
from .stage import StageWidget

MEAN = "the mean position"
ONE_FRAME = "one frame"
PREVIOUS = "the frame before"
ONE_CHANNEL = "one channel"
_JSON, _CSV = "Registration (*.json)", "Table, for other programs (*.csv)"


@dataclass(frozen=True, eq=False)
class _Held:
    registration: ff.Registration
    step: Step
    measured: Recipe | None = None


class RegisterWidget(StageWidget):
    stage = "register"
    previews = False

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._held: _Held | None = None
        self.model = ComboBox(
            label="Model",
            choices=MODELS,
            tooltip="Translation only shifts. Rigid also turns, similarity zooms, affine shears, "
            "homography tilts, and dense bends.",
        )
        self.reference = ComboBox(
            label="Align to",
            choices=[MEAN, ONE_FRAME, PREVIOUS, ONE_CHANNEL],
            tooltip="Use the frame before if the scene changes or drifts out of view. "
            "One channel aligns the other channels to it, and leaves the drift.",
        )
        self.frame = SpinBox(
            label="Frame", max=2**31 - 1, tooltip="The frame that stays put, counting from 0."
        )
        self.fixed_channel = SpinBox(label="Channel", tooltip="The channel that stays put, counting from 0.")
        self.border = ComboBox(
            label="Borders",
            choices=[("leave empty", "fill"), ("crop", "crop"), ("repeat the edge", "edge")],
            tooltip="What to do where a moved frame has no data. Crop keeps what all frames cover.",
        )
        self.interpolation = ComboBox(
            label="Resampling",
            choices=["cubic", "linear", "nearest", "lanczos"],
            tooltip="Nearest keeps the exact values. Labels layers always use it.",
        )
        self.group = SpinBox(
            label="Group",
            min=1,
            max=2**31 - 1,
            value=1,
            tooltip="For blinking or low-dose movies: match the means of running groups of this many frames.",
        )
        self.channel, self.mask, self.mosaic, self.sensor = Channel(), Mask(), Mosaic(), Sensor()
        plain = [self.model, self.reference, self.frame, self.fixed_channel, self.border]
        folded = [self.group, self.interpolation, self.channel, self.mask, self.mosaic, *self.sensor.controls]
        super().__init__(viewer, "Register", plain, folded)
        self.reference.changed.connect(self._show_what_applies)
        self._add_reuse_controls()
        self._show_what_applies()

    def arguments(self) -> dict[str, Any]:
        shared = {"model": self.model.value, "valid": self.mask.argument(), **self._sensor_arguments()}
        if self.reference.value == ONE_CHANNEL:
            return {"across": "c", "reference": self.fixed_channel.value, **shared}
        references = {MEAN: "auto", ONE_FRAME: self.frame.value, PREVIOUS: "previous"}
        return {
            "reference": references[self.reference.value],
            "group": self.group.value,
            "channel": self.channel.argument(),
            **shared,
        }

    def result_name(self, source_name: str) -> str:
        return f"{source_name} registered"

    def finish(self, recipe: Recipe, name: str, step: Call) -> None:
        held = _Held(recipe.result, step, recipe)
        self._hold(held, f"Measured on {recipe.source.name}")
        self._apply_to_image(held, recipe.source, recipe.stack, step.source)

    def save(self, path: str) -> None:
        if self._held is None:
            raise ValueError("Register a layer first.")
        self._held.registration.save(path, overwrite=True)
        show_info(f"Saved {path}")

    def load(self, path: str) -> None:
        self._hold(_Held(ff.Registration.load(path), Loaded(str(Path(path).absolute()))), Path(path).name)

    def apply_to(self, layer: Layer) -> None:
        if self._held is None:
            raise ValueError("Register a layer or load a registration first.")
        held = self._held
        # A loaded registration is taken to be of the chosen layer.
        image = self.source.value if held.measured is None else held.measured.source
        axes = self.axes.value.strip() if held.measured is None else axes_text(held.measured.stack)
        if isinstance(layer, Points):
            if image is None:
                raise ValueError("Open the image that the points lie on, and choose it as Layer.")
            axes = axes_text(layer_stack(image, axes))
            add_moved(self.viewer, layer, moved_points(held.registration, layer, image, axes))
        elif isinstance(layer, Labels):
            self._apply_to_labels(held, layer, axes)
        else:
            # An alignment of channels also serves stacks with other axes.
            has_own = held.registration.across == "c" and "c" in layer_axes(layer)
            others = layer_axes(layer) if has_own else axes_like(layer, axes)
            stack = layer_stack(layer, axes if layer is image else others)
            self._apply_to_image(held, layer, stack, step_of(layer, stack))

    def _apply_to_image(self, held: _Held, layer: Image, stack: xr.DataArray, source: Step) -> None:
        options = {"interpolation": self.interpolation.value, "border": self.border.value}
        sensor, traced = self._sensor_of(held, layer)
        # Nearest promises the exact values.
        options["defects"] = sensor.pop("defects", True) and options["interpolation"] != "nearest"
        step = Call("apply", source, {"registration": held.step, **traced, **options})
        # With a loaded registration too, Fuse can take the motion from this layer.
        arguments = {} if held.measured is None else held.measured.arguments
        recipe = Recipe(self.stage, stack, arguments, layer, held.registration)

        def show(moved: Any) -> None:
            if layer in self.viewer.layers:
                axes, name = axes_text(stack), self.result_name(layer.name)
                record(self.add_layer(recipe, moved, name, axes), step)
                self.copy_buttons.offer(step)

        self.jobs.start(lambda job: held.registration.apply(stack, **sensor, **options), show)

    def _sensor_arguments(self) -> dict[str, Any]:
        return self.sensor.arguments() | ({} if self.mosaic.value is None else {"mosaic": self.mosaic.value})

    def _sensor_of(self, held: _Held, layer: Image) -> tuple[dict[str, Any], dict[str, Any]]:
        """The sensor's arguments for this layer, and the same as steps. Other layers may have other sensors."""
        if held.measured is None and layer is self.source.value:
            given = self._sensor_arguments()
            return given, given | sensor_steps(given, self.sensor.controls)
        if held.measured is None or layer is not held.measured.source or not isinstance(held.step, Call):
            return {"defects": False}, {}
        names = [name for name in (*ARGUMENTS, "mosaic") if name in held.measured.arguments]
        return {n: held.measured.arguments[n] for n in names}, {n: held.step.arguments[n] for n in names}

    def _apply_to_labels(self, held: _Held, layer: Labels, measured_axes: str) -> None:
        image = as_image(layer)
        stack = layer_stack(image, axes_like(image, measured_axes))
        options = {"interpolation": "nearest", "border": self.border.value}
        step = Call("apply", step_of(layer, stack), {"registration": held.step, **options})

        def move(job: Any) -> Any:
            moved: Any = held.registration.apply(stack, **options)
            # Labels that were in memory can be painted on, and so can the moved ones.
            return moved.compute() if isinstance(stack.data, np.ndarray) else moved

        def show(moved: Any) -> None:
            moved, placement = laid_over(image, axes_text(stack), moved)
            del placement["rgb"]
            add_moved(self.viewer, layer, moved.data, **placement)
            self.copy_buttons.offer(step)

        self.jobs.start(move, show)

    def _add_reuse_controls(self) -> None:
        self.summary = Note("No registration yet. Register a layer, or load one.")
        self.save_button = PushButton(
            text="Save motion…", tooltip="Save the motion as .json, or as a .csv table."
        )
        self.load_button = PushButton(text="Load motion…", tooltip="Load a .json registration, to apply it.")
        self.target = ComboBox(
            choices=self._movable_layers, tooltip="An Image, Labels or Points layer of the same frames."
        )
        self.apply_button = PushButton(text="Apply to", tooltip="Add a moved copy of this layer.")
        self.add_rows(
            self.summary, row(self.save_button, self.load_button), row(self.apply_button, self.target)
        )
        events = self.viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self.target.reset_choices)
        self.save_button.changed.connect(lambda: self.attempt(self._ask_to_save))
        self.load_button.changed.connect(lambda: self.attempt(self._ask_to_load))
        self.apply_button.changed.connect(lambda: self.attempt(lambda: self.apply_to(self.target.value)))
        self.target.changed.connect(self._show_what_applies)

    def _ask_to_save(self) -> None:
        path, kind = QFileDialog.getSaveFileName(
            self.native, "Save the registration", "drift.json", f"{_JSON};;{_CSV}"
        )
        if path and not Path(path).suffix:
            path += ".csv" if kind == _CSV else ".json"
            if Path(path).exists():  # The dialog asked about the name without its ending.
                raise FileExistsError(f"{path} exists; give that whole name to replace it")
        if path:
            self.save(path)

    def _ask_to_load(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self.native, "Load a registration", "", _JSON)
        if path:
            self.load(path)

    def _hold(self, held: _Held, origin: str) -> None:
        self._held = held
        self.summary.value = f"{origin}: {_summary(held.registration)}"
        self._show_what_applies()

    def _movable_layers(self, _: Any) -> list[tuple[str, Layer]]:
        return [(each.name, each) for each in self.viewer.layers if isinstance(each, Image | Labels | Points)]

    def _show_what_applies(self) -> None:
        self.frame.visible = self.reference.value == ONE_FRAME
        self.fixed_channel.visible = self.reference.value == ONE_CHANNEL
        self.group.visible = self.channel.visible = self.reference.value != ONE_CHANNEL
        self.save_button.enabled = self._held is not None
        self.apply_button.enabled = self._held is not None and self.target.value is not None


def _summary(registration: ff.Registration) -> str:
    centre = np.append((np.array(registration.shape) - 1) / 2, 1)
    moved = registration.matrices @ centre
    farthest = np.linalg.norm(moved / moved[..., -1:] - centre, axis=-1).max()
    failed = registration.failed.sum()
    outcome = f"{failed} matched nothing" if failed else "all matched"
    counted = "frames" if registration.across == "t" else "channels"
    return f"{registration.failed.size} {counted}, {outcome}, moved by up to {farthest:.1f} px."
