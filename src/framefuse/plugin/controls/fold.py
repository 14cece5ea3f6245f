"""Layout that fits a small screen."""

import html
from collections.abc import Sequence
from typing import Any

from magicgui.widgets import Container, Label, Widget
from qtpy.QtCore import QEvent, QObject, QSize, Qt
from qtpy.QtWidgets import QAbstractSpinBox, QComboBox, QFrame, QHBoxLayout, QLabel, QScrollArea, QToolButton

# napari's style sheet undoes magicgui's own alignment of the labels.
LABEL_STYLE = "QLabel { min-width: 6.5em; max-width: 6.5em; }"
_LEAST_HEIGHT, _LEAST_WIDTH = 90, 320
# What the user is deciding, and the labels of its controls. All others belong to the method.
_GROUPS = {
    "Result": ("Size", "Resampling"),
    "Camera": ("Blur", "Noise", "Bayer pattern", "Packed 3D", "Packed lines"),
    "Sensor": ("Dark", "Dark level", "Flat", "Line offset", "Find hot pixels and dust"),
    "Other inputs": ("Leave out", "Guide", "Key frames", "Other views"),
}


class Fold(Container):
    """Controls behind a "More options" arrow."""

    def __init__(self, controls: Sequence[Widget]) -> None:
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        controls = _grouped(controls)
        self.content = Container(widgets=controls)
        self.content.margins = (0, 0, 0, 0)
        for control in controls:
            if not control.label:
                span(control)
        self.content.native.layout().setSpacing(4)
        self.toggle = QToolButton()
        self.toggle.setCheckable(True)
        self.toggle.setStyleSheet("QToolButton { background: transparent; border: none; }")
        layout = self.native.layout()
        layout.addWidget(self.toggle)
        layout.addWidget(self.content.native)
        self.toggle.toggled.connect(self._open)
        self._open(False)

    def _open(self, opened: bool) -> None:
        self.toggle.setText("▾ More options" if opened else "▸ More options")
        self.content.visible = opened


def _grouped(controls: Sequence[Widget]) -> list[Widget]:
    """Under headings, unless they are all of one kind."""
    groups: dict[str, list[Widget]] = {title: [] for title in (*_GROUPS, "Method")}
    for control in controls:
        label = getattr(control, "text", "") or control.label
        groups[next((title for title in _GROUPS if label in _GROUPS[title]), "Method")].append(control)
    if sum(map(bool, groups.values())) < 2:
        return list(controls)
    return [each for title, group in groups.items() if group for each in (heading(title), *group)]


def heading(title: str) -> Label:
    label = Label(value=f"<b>{html.escape(title)}</b>")
    label.native.setStyleSheet("max-width: 40em; margin-top: 6px;")
    return label


def span(widget: Widget) -> None:
    """Give a widget its whole row, without the label that its container made for it."""
    line = widget.native.parentWidget()
    if line is not None and isinstance(line.layout(), QHBoxLayout):
        label = line.layout().itemAt(0).widget()
        if isinstance(label, QLabel) and label is not widget.native:
            label.hide()


def row(*widgets: Widget) -> Container[Widget]:
    side_by_side: Container[Widget] = Container(widgets=widgets, layout="horizontal", labels=False)
    side_by_side.margins = (0, 0, 0, 0)
    return side_by_side


class _WheelGuard(QObject):
    """Scrolling the form must not change the setting that happens to pass under the pointer."""

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Wheel:
            return False
        event.ignore()  # Qt then offers it to the parents.
        return True


class Scrolling(QScrollArea):
    """A form with its labels lined up and its rows at the top. It takes what height the window can spare."""

    def __init__(self, form: Container[Widget]) -> None:
        super().__init__()
        form.margins = (0, 0, 4, 0)
        form.native.setStyleSheet(LABEL_STYLE)
        form.native.layout().setSpacing(4)
        form.native.layout().addStretch()
        for widget in form:
            if not widget.label:
                span(widget)
        for choice in form.native.findChildren(QComboBox):
            # A layer's long name must not widen the form.
            choice.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self.setMinimumSize(_LEAST_WIDTH, _LEAST_HEIGHT)
        self.setWidget(form.native)
        self._form, self._wheel_guard = form, _WheelGuard(form.native)
        self.guard_controls()

    def guard_controls(self) -> None:
        """Call it again when the form gains controls."""
        for control in self._form.native.findChildren((QComboBox, QAbstractSpinBox)):
            control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            control.installEventFilter(self._wheel_guard)

    def sizeHint(self) -> QSize:
        return self.minimumSize()
