"""What the last run measured, and what it warned of."""

from collections.abc import Iterable

from qtpy.compat import isalive
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QPlainTextEdit, QSizePolicy

_LEAST_HEIGHT, _USUAL_HEIGHT = 48, 84


class Report(QPlainTextEdit):
    """Hidden while empty. It scrolls, so that no number of warnings pushes the buttons out of sight."""

    def __init__(self) -> None:
        super().__init__()
        self.setReadOnly(True)
        self.setMinimumHeight(_LEAST_HEIGHT)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.forget()

    def sizeHint(self) -> QSize:
        return QSize(0, _USUAL_HEIGHT)

    def forget(self) -> None:
        self._problems: list[str] = []
        self._findings: list[str] = []
        self._show()

    def warn(self, message: str) -> None:
        line = f"⚠ {message[:1].upper()}{message[1:]}"
        if line not in self._problems:
            self._problems.append(line)
            self._show()

    def tell(self, findings: Iterable[str]) -> None:
        self._findings += findings
        self._show()

    def _show(self) -> None:
        if not isalive(self):  # A job or a layer may outlive the widget.
            return
        lines = self._problems + self._findings
        self.setPlainText("\n".join(lines))
        self.setVisible(bool(lines))
