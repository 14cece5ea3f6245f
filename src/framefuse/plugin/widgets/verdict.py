"""What Super-resolve shows of a still: the verdict, and the way to the evidence. Inspect draws the layers."""

from typing import Any

from magicgui.widgets import Container, PushButton, Slider, Table
from napari.layers import Image
from qtpy.compat import isalive
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QStyledItemDelegate

import framefuse as ff

from ..controls.fold import row
from ..controls.job_bar import JobBar
from ..controls.note import Note
from ..controls.owner import Owner
from ..work.evidence import assessed, frame_table
from ..work.jobs import Job, notify
from ..work.recipe import Recipe, recipe_of
from .inspect import InspectWidget
from .inspect.compare_tab import SWIPE

_GAINED, _NOT_GAINED, _UNKNOWN = "#1b6b3a", "#8a5200", "#505862"


class Verdict(Container):
    """Hidden until there is a still, and again once that is removed."""

    def __init__(self, owner: Owner) -> None:
        self._owner = owner
        self._layer: Image | None = None
        self._judging: Job | None = None
        self.banner, self.jobs = Note(), JobBar()
        self.swipe = PushButton(text="Swipe", tooltip="One plain frame on the left, the result on the right.")
        self.uncertainty = PushButton(
            text="Uncertainty", tooltip="How much each pixel would vary if the series were recorded again."
        )
        self.frames = PushButton(
            text="Frame table", tooltip="Each frame's shift and weight, or why it was left out."
        )
        self.split = Slider(value=50, min=1, max=100, readout=False, tooltip="Where the swipe divides them.")
        self.table: Table | None = None
        slider = row(Note("plain"), self.split, Note("result"))
        slider.native.layout().setStretch(1, 1)
        parts = [self.banner, slider, row(self.swipe, self.uncertainty, self.frames), self.jobs]
        super().__init__(widgets=parts, labels=False)
        self.margins, self.visible, self.jobs.visible = (0, 0, 0, 0), False, False
        self.native.layout().setSpacing(4)
        self.swipe.changed.connect(self._swipe)
        self.split.changed.connect(self._swipe)
        self.uncertainty.changed.connect(self._show_uncertainty)
        self.frames.changed.connect(self._list_frames)
        owner.viewer.layers.events.removed.connect(self._layer_removed)

    def judge(self, layer: Image, recipe: Recipe) -> None:
        self.forget()
        self._layer, self.visible = layer, True
        self._say("Checking the result…", _UNKNOWN)
        # A resampled still has no baseline.
        self.swipe.enabled = self.split.enabled = "size" not in recipe.arguments
        if self.swipe.enabled:
            self._swipe()
        job = self._judging = Job(
            lambda job: assessed(recipe, job.progress),
            self._tell,
            ticked=self._ticked,
            failed=self._decline,
            warned=lambda _: None,  # The run has given the same warnings.
        )
        self._owner.jobs.follow(job)

    def forget(self) -> None:
        job, self._judging, self._layer, self.visible = self._judging, None, None, False
        if job is not None:
            job.cancel()
        self.jobs.cancel()
        if self.table is not None:
            self.table.hide()

    def _ticked(self, job: Job) -> None:
        self._owner.jobs.follow(job)
        if job is self._judging and job.cancelled:
            self._say("No verdict: the check was cancelled.", _UNKNOWN)

    def _tell(self, found: ff.Assessment) -> None:
        self._say(found.verdict, _GAINED if found.gained else _NOT_GAINED, repr(found))

    def _decline(self, error: Exception) -> None:
        self._say(f"No verdict: {self._owner.in_own_words(error)}", _UNKNOWN)
        if not isinstance(error, ValueError):
            notify(error)

    def _say(self, text: str, colour: str, figures: str = "") -> None:
        if not isalive(self.native):  # A job may outlive the widget.
            return
        self.banner.value, self.banner.tooltip = text, figures
        self.banner.native.setStyleSheet(
            f"QLabel {{ background: {colour}; color: white; font-weight: bold; "
            "padding: 6px; max-width: 1000em; }"
        )

    def _inspector(self) -> InspectWidget | None:
        """Opened behind this widget if need be, and set to the still."""
        window = getattr(self._owner.viewer, "window", None)
        if window is None or self._layer is None:
            return None
        is_open = any(isinstance(each, InspectWidget) for each in window.dock_widgets.values())
        inspector: InspectWidget = window.add_plugin_dock_widget("framefuse", "Inspect")[1]
        dock = self.native
        while dock is not None and not isinstance(dock, QDockWidget):
            dock = dock.parent()
        if dock is not None and not is_open:
            QTimer.singleShot(0, dock.raise_)
        inspector.layer.value = self._layer
        return inspector

    def _swipe(self) -> None:
        if (inspector := self._inspector()) is not None:
            inspector.compare.split.value, inspector.compare.mode.value = self.split.value, SWIPE

    def _show_uncertainty(self) -> None:
        if (inspector := self._inspector()) is not None:
            inspector.maps.ask("uncertainty")
            self._follow_map(inspector.jobs.job)

    def _follow_map(self, job: Job | None) -> None:
        """Inspect's own bar lies behind this widget."""
        if job is not None and isalive(self.native):
            self.jobs.follow(job)
            if job.running:
                QTimer.singleShot(100, lambda: self._follow_map(job))

    def _list_frames(self) -> None:
        if self._layer is not None and (recipe := recipe_of(self._layer)) is not None:
            self.jobs.start(lambda _: frame_table(recipe), self._show_table)

    def _show_table(self, rows: list[dict[str, Any]]) -> None:
        if self.table is None:
            self.table = Table()
            self.table.native.setParent(self.native, Qt.WindowType.Tool)
            self.table.native.setWindowTitle("Frame table")
            self.table.native.setItemDelegate(QStyledItemDelegate(self.table.native))  # No "5.000e-03".
            self.table.native.verticalHeader().hide()
            self.table.native.horizontalHeader().setStretchLastSection(True)
            self.table.native.resize(640, 420)
        self.table.value = {key: [_cell(each[key]) for each in rows] for key in rows[0]}
        self.table.read_only = True
        self.table.native.resizeColumnsToContents()
        self.table.native.show()

    def _layer_removed(self, event: Any) -> None:
        if event.value is self._layer and isalive(self.native):
            self.forget()


def _cell(value: object) -> str:
    return f"{value:.3f}" if isinstance(value, float) else "" if value is None else str(value)
