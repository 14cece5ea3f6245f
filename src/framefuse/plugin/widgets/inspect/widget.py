"""The choice of layer, and the tabs."""

from collections.abc import Callable, Iterable
from typing import Any

import napari
import xarray as xr
from magicgui.widgets import ComboBox, Container, PushButton, Widget
from napari.layers import Image, Layer
from napari.utils.notifications import show_warning
from qtpy.QtCore import QEvent, QTimer
from qtpy.QtWidgets import QComboBox, QFrame, QScrollArea, QTabWidget, QVBoxLayout, QWidget

from ...controls.docking import share_a_panel
from ...controls.fold import row
from ...controls.help_link import HelpLink
from ...controls.job_bar import JobBar
from ...controls.save_button import SaveButton
from ...layers.access import notes_of, unwrapped
from ...layers.conversion import layer_axes, layer_stack
from ...layers.removal import guard_removal
from ...results.image_layers import is_preview
from ...work.jobs import notify
from ...work.messages import in_widget_words
from ...work.recipe import recipe_of
from .compare_tab import OFF, CompareTab
from .maps_tab import MapsTab
from .plots import SCORES
from .plots_tab import PlotsTab
from .probe_tab import ProbeTab
from .spotlight import Spotlight
from .subject import Subject, hide_overlays, is_overlay, overlays_of

# Its own, and those of the widget whose settings it uses again.
_LABELS = (
    "Layer",
    "Truth",
    "Scale",
    "Axes",
    "Blur",
    "Noise",
    "Leave out",
    "Line offset",
    "Find hot pixels and dust",
)


class InspectWidget(QWidget):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__()
        self.viewer = viewer = unwrapped(viewer)
        guard_removal(viewer)
        self.layer = ComboBox(
            label="Layer", choices=self._layers, tooltip="A result to explain, or frames to check beforehand."
        )
        self.truth = ComboBox(
            label="Truth",
            choices=lambda _: [("none", None), *self._layers(_)],
            tooltip="A layer that shows what the result should be, for the error map, PSNR and SSIM.",
        )
        self.jobs, self.spotlight, self.help = JobBar(), Spotlight(viewer), HelpLink("inspect")
        self.jobs.warned = lambda warning: show_warning(in_widget_words(warning, _LABELS))
        self.clear_button = PushButton(
            text="Clear", tooltip="Remove the layers that Inspect added, and show the others as they were."
        )
        self.save_result = SaveButton(viewer, self._result)
        self._buttons = row(self.clear_button, self.help)
        self.compare, self.maps = CompareTab(self), MapsTab(self)
        self.probe, self.plots = ProbeTab(self), PlotsTab(self)
        self.tabs = QTabWidget()
        for title in ("Compare", "Maps", "Probe", "Plots"):
            self.tabs.addTab(getattr(self, title.lower()), title)
        self._choices = Container(widgets=[self.layer, self.truth])
        self._choices.margins = (0, 0, 0, 0)
        for choice in (self.layer, self.truth):
            # A long name must not widen the dock.
            choice.native.setSizeAdjustPolicy(
                QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            )
        # napari's style sheet undoes magicgui's own alignment of the labels.
        for labelled in (self._choices, self.compare.controls, self.plots.controls):
            labelled.native.setStyleSheet("QLabel { min-width: 3em; }")
        scrolling = QScrollArea()
        scrolling.setWidgetResizable(True)
        scrolling.setFrameShape(QFrame.Shape.NoFrame)
        scrolling.setMinimumWidth(320)
        scrolling.setWidget(self.tabs)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 4, 6, 4)
        layout.addWidget(self._choices.native)
        layout.addWidget(scrolling, stretch=1)
        layout.addWidget(self.jobs.native)
        layout.addWidget(self.save_result.native)
        layout.addWidget(self._buttons.native)
        share_a_panel(self)

        self._chosen: Image | None = None
        # Not at once: napari selects other layers in passing, while it adds or removes one.
        self._selected = QTimer(self)
        self._selected.setSingleShot(True)
        self._selected.timeout.connect(self._follow_selection)
        self._follow_selection()
        if self._result() is None:
            self._choose_newest_result()
        self._choose()
        self._reset()
        self.layer.changed.connect(self._choose)
        self.truth.changed.connect(self._truth_changed)
        self.clear_button.changed.connect(self.clear)
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._list_layers)
        for _, layer in self._layers(self.layer):
            layer.events.data.connect(self._made_anew)
        viewer.layers.selection.events.active.connect(self._selection_changed)

    @property
    def busy(self) -> bool:
        return self.jobs.busy or self.compare.busy

    def subject(self) -> Subject:
        if self.layer.value is None:
            raise ValueError("Open an image stack first.")
        if not layer_axes(self.layer.value):
            raise ValueError(
                f"cannot tell the axes of {self.layer.value.name!r}; "
                "run a stage on it with its Axes filled in, and inspect that result"
            )
        return Subject.of(self.viewer, self.layer.value)

    def truth_stack(self) -> xr.DataArray:
        if self.truth.value is None:
            raise ValueError("Under Truth, choose a layer that shows what the result should be.")
        axes, count = self.subject().axes, len(self.truth.value.level_shapes[0])
        fitting = [each for each in (axes, axes.replace("t", "")) if len(each) == count]
        return layer_stack(self.truth.value, fitting[0] if fitting else "")

    def clear(self) -> None:
        self.jobs.cancel()
        self._put_back()
        self.probe.reset(self._subject_or_problem()[0])
        self.remove(filter(is_overlay, self.viewer.layers))

    def remove(self, layers: Iterable[Layer]) -> None:
        """Without letting napari select some other layer, which Inspect would then follow."""
        shown = self.viewer.layers
        for layer in [each for each in layers if each in shown]:
            if layer in shown.selection and self.layer.value in shown:
                shown.selection.active = self.layer.value
            shown.remove(layer)

    def stop_comparing(self) -> None:
        self.compare.mode.value = OFF

    def complain(self, error: Exception) -> None:
        if self.compare.mode.value != OFF:
            self._put_back()
        is_advice = isinstance(error, ValueError | TypeError)
        notify(ValueError(in_widget_words(error, _LABELS)) if is_advice else error)

    def changeEvent(self, event: Any) -> None:
        """Closing the dock must not leave the user's layers hidden."""
        super().changeEvent(event)
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.clear()

    def later(self, action: Callable[[], object]) -> None:
        """Once napari has finished what it is doing, unless the widget is closed by then."""
        timer = QTimer(self)
        timer.setSingleShot(True)
        timer.timeout.connect(action)
        timer.timeout.connect(timer.deleteLater)
        timer.start(0)

    def _result(self) -> Image | None:
        layer = self.layer.value
        return layer if layer is not None and recipe_of(layer) is not None else None

    def _layers(self, _: Widget) -> list[tuple[str, Image]]:
        return [
            (layer.name, layer)
            for layer in self.viewer.layers
            if isinstance(layer, Image)
            and not is_overlay(layer)
            and not is_preview(layer)
            and notes_of(layer).get("role") != "motion"
        ]

    def _list_layers(self, event: Any) -> None:
        self._choices.reset_choices()
        if event.type == "inserted" and event.value in self.layer.choices:
            event.value.events.data.connect(self._made_anew)
            if recipe_of(event.value) is not None:
                self.layer.value = event.value
        self._choose()

    def _selection_changed(self) -> None:
        self._selected.start(0)

    def _follow_selection(self) -> None:
        active = self.viewer.layers.selection.active
        if active in self.layer.choices and active is not self.truth.value:
            self.layer.value = active

    def _choose_newest_result(self) -> None:
        for layer in reversed(self.layer.choices):
            if recipe_of(layer) is not None and layer is not self.truth.value:
                self.layer.value = layer
                return

    def _truth_changed(self) -> None:
        self.plots.forget(SCORES)
        # A truth that was just opened is selected, and so has become the Layer too.
        if self.truth.value is self.layer.value:
            self._choose_newest_result()

    def _choose(self) -> None:
        layer, before = self.layer.value, self._chosen
        if layer is before:
            return
        self._chosen = layer
        self._selected.stop()
        self.jobs.cancel()
        if before is None or before in self.viewer.layers:
            self._reset()
        else:
            self.later(lambda: self.remove(overlays_of(self.viewer, before)))
            self.later(self._reset)

    def _made_anew(self, event: Any) -> None:
        """What explained the old result would mislead about the new one."""
        if event.source is self._chosen:
            self.jobs.cancel()
            self._reset()
        elif recipe_of(event.source) is not None and event.source in self.layer.choices:
            self.layer.value = event.source
        self.remove(overlays_of(self.viewer, event.source))

    def _put_back(self) -> None:
        self.stop_comparing()
        hide_overlays(self.viewer)
        self.spotlight.off()

    def _subject_or_problem(self) -> tuple[Subject | None, str]:
        try:
            return self.subject(), ""
        except ValueError as error:
            return None, str(error)

    def _reset(self) -> None:
        self._put_back()
        self.save_result.refresh()
        subject, problem = self._subject_or_problem()
        for tab in (self.compare, self.maps, self.probe, self.plots):
            tab.reset(subject)
            if problem:
                tab.note.setText(problem[0].upper() + problem[1:])
