"""The choice of layer, and the tabs."""

from collections.abc import Callable
from typing import Any

import napari
import xarray as xr
from magicgui.widgets import ComboBox, Container, Widget
from napari.layers import Image
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QComboBox, QTabWidget, QVBoxLayout, QWidget

from ...access import notes_of, unwrapped
from ...layers import layer_axes, layer_stack
from ...recipe import recipe_of
from ...results import is_preview
from ..job_bar import JobBar
from .compare_tab import CompareTab
from .maps_tab import MapsTab
from .plots import SCORES
from .plots_tab import PlotsTab
from .probe_tab import ProbeTab
from .subject import Subject, is_overlay, remove_overlays


class InspectWidget(QWidget):
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__()
        self.viewer = viewer = unwrapped(viewer)
        self.layer = ComboBox(
            label="Layer", choices=self._layers, tooltip="A result to explain, or frames to check beforehand."
        )
        self.truth = ComboBox(
            label="Truth",
            choices=lambda _: [("none", None), *self._layers(_)],
            tooltip="A layer that shows what the result should be, for the error map, PSNR and SSIM.",
        )
        self.jobs = JobBar()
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
        layout = QVBoxLayout(self)
        layout.addWidget(self._choices.native)
        layout.addWidget(self.tabs, stretch=1)
        layout.addWidget(self.jobs.native)

        self._chosen: Image | None = None
        results = [layer for layer in self.layer.choices if recipe_of(layer) is not None]
        if results:
            active = viewer.layers.selection.active
            self.layer.value = active if active in results else results[-1]
        self._choose()
        self._reset()
        self.layer.changed.connect(self._choose)
        self.truth.changed.connect(lambda: self.plots.forget(SCORES))
        for event in (
            viewer.layers.events.inserted,
            viewer.layers.events.removed,
            viewer.layers.events.renamed,
        ):
            event.connect(self._list_layers)

    @property
    def busy(self) -> bool:
        return self.jobs.busy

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

    def later(self, action: Callable[[], object]) -> None:
        """Once napari has finished what it is doing, unless the widget is closed by then."""
        timer = QTimer(self)
        timer.setSingleShot(True)
        timer.timeout.connect(action)
        timer.timeout.connect(timer.deleteLater)
        timer.start(0)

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
        is_result = event.type == "inserted" and event.value in self.layer.choices and recipe_of(event.value)
        if is_result and recipe_of(self.layer.value) is None:
            self.layer.value = event.value
        self._choose()

    def _choose(self) -> None:
        layer, before = self.layer.value, self._chosen
        if layer is before:
            return
        self._chosen = layer
        if layer is not None:
            layer.events.data.connect(self._made_anew)
        self.jobs.cancel()
        if before is None or before in self.viewer.layers:
            self._reset()
        else:
            self.later(lambda: remove_overlays(self.viewer, before))
            self.later(self._reset)

    def _made_anew(self, event: Any) -> None:
        """What explained the old result would mislead about the new one."""
        remove_overlays(self.viewer, event.source)
        if event.source is self._chosen:
            self._reset()

    def _reset(self) -> None:
        try:
            subject, problem = self.subject(), ""
        except ValueError as error:
            subject, problem = None, str(error)
        for tab in (self.compare, self.maps, self.probe, self.plots):
            tab.reset(subject)
            if problem:
                tab.note.setText(problem[0].upper() + problem[1:])
