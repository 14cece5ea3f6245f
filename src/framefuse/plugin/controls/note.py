"""A line or two of plain text across a widget."""

from magicgui.widgets import Label
from qtpy.QtCore import Qt


class Note(Label):
    def __init__(self, text: str = "") -> None:
        super().__init__(value=text)
        self.native.setWordWrap(True)
        # It may quote a layer's name, which Qt would otherwise read as HTML.
        self.native.setTextFormat(Qt.TextFormat.PlainText)
        # The panel's style sheet keeps its other labels narrow.
        self.native.setStyleSheet("QLabel { max-width: 1000em; }")

    def say(self, text: str) -> None:
        """With nothing to say, it takes no room."""
        self.value, self.visible = text, bool(text)
