"""Layout that fits a small screen."""

from collections.abc import Sequence

from magicgui.widgets import Container, Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFrame, QHBoxLayout, QLabel, QScrollArea, QSizePolicy, QToolButton

# napari's style sheet undoes magicgui's own alignment of the labels.
LABEL_STYLE = "QLabel { min-width: 6.5em; max-width: 6.5em; }"
_LEAST_HEIGHT = 130


class Fold(Container):
    """Controls behind a "More options" arrow. They scroll, so opening it never outgrows the window."""

    def __init__(self, controls: Sequence[Widget]) -> None:
        super().__init__(labels=False)
        self.margins = (0, 0, 0, 0)
        self.content = Container(widgets=controls)
        self.content.margins = (0, 0, 4, 0)
        for control in controls:
            if not control.label:
                span(control)
        self.content.native.layout().addStretch()
        self.toggle = QToolButton()
        self.toggle.setCheckable(True)
        self.toggle.setStyleSheet("QToolButton { background: transparent; border: none; }")
        self._scroll = QScrollArea()
        self._scroll.setWidgetResizable(True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._scroll.setMinimumHeight(_LEAST_HEIGHT)
        self._scroll.setWidget(self.content.native)
        layout = self.native.layout()
        layout.addWidget(self.toggle)
        layout.addWidget(self._scroll, 1)
        layout.addStretch()
        self.toggle.toggled.connect(self._open)
        self._open(False)

    def _open(self, opened: bool) -> None:
        self.toggle.setText("▾ More options" if opened else "▸ More options")
        self._scroll.setVisible(opened)


def span(widget: Widget) -> None:
    """Give a widget its whole row, without the label that its container made for it."""
    row = widget.native.parentWidget()
    if row is not None and isinstance(row.layout(), QHBoxLayout):
        label = row.layout().itemAt(0).widget()
        if isinstance(label, QLabel) and label is not widget.native:
            label.hide()


def tidy(panel: Container) -> None:
    """Line up the labels, and keep the rows at the top."""
    panel.native.setStyleSheet(LABEL_STYLE)
    panel.native.setMinimumWidth(310)
    panel.native.layout().setSpacing(4)
    for widget in panel:
        if isinstance(widget, Container) and not widget.label:
            span(widget)
        if isinstance(widget, Fold):
            row = widget.native.parentWidget()
            row.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
            panel.native.layout().setStretchFactor(row, 1)
    panel.native.layout().addStretch()
