"""What the tabs share."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

import xarray as xr
from magicgui.widgets import ComboBox, Container, Widget
from napari.layers import Layer
from napari.viewer import Viewer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget

from ...controls.job_bar import JobBar
from ...work.jobs import Job
from .spotlight import Spotlight
from .subject import Subject

NEEDS_A_RESULT = "Choose a result of Super-resolve or Fuse."


class Inspector(Protocol):
    """What a tab may ask of the widget that shows it, `InspectWidget`."""

    viewer: Viewer
    layer: ComboBox
    jobs: JobBar
    spotlight: Spotlight

    def subject(self) -> Subject: ...
    def truth_stack(self) -> xr.DataArray: ...
    def remove(self, layers: Iterable[Layer]) -> None: ...
    def complain(self, error: Exception) -> None: ...
    def later(self, action: Callable[[], object]) -> None: ...
    def stop_comparing(self) -> None: ...


class Tab(QWidget):
    """Controls, then a note that says how to read what they show, then perhaps a chart."""

    def __init__(self, owner: Inspector, controls: Sequence[Widget], chart: QWidget | None = None) -> None:
        super().__init__()
        self.owner, self.viewer = owner, owner.viewer
        self.controls = Container(widgets=controls)
        self.controls.margins = (0, 0, 0, 0)
        self.note = QLabel()
        self.note.setWordWrap(True)
        self.note.setTextFormat(Qt.TextFormat.PlainText)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 6, 6, 6)
        layout.addWidget(self.controls.native)
        layout.addWidget(self.note)
        if chart is not None:
            layout.addWidget(chart, stretch=100)
        layout.addStretch(1)

    def reset(self, subject: Subject | None) -> None:
        """Another layer was chosen, or this one was made anew."""
        raise NotImplementedError

    def start(self, work: Callable[[Subject, Job], Any], done: Callable[[Subject, Any], object]) -> None:
        """Run `work` in the background, and then `done` if the layer is still what it was."""
        try:
            subject = self.owner.subject()
        except ValueError as error:
            self.owner.complain(error)
            return
        self.owner.jobs.start(
            lambda job: work(subject, job),
            lambda found: subject.is_current and done(subject, found),
            self.owner.complain,
        )
