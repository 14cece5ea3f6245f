"""Puts the plugin's widgets on tabs of one panel. napari would stack them until they outgrow the screen."""

from typing import Any

from qtpy.QtCore import QCoreApplication, QEvent, QObject, Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow, QTabBar

_SUFFIX = " (framefuse)"  # napari names a dock after its widget and its plugin.
_TOGGLES = (QEvent.Type.HideToParent, QEvent.Type.ShowToParent)
_HIGH_PRIORITY = 1
_LATER = QEvent.Type(QEvent.registerEventType())


def share_a_panel(widget: Any) -> None:
    """Takes effect once napari has docked the widget, and for all of the plugin's widgets in that window."""
    widget.installEventFilter(_Arrival(widget))


def _post_event(receiver: QObject) -> None:
    """After napari has finished docking, but before Qt enlarges the window to make room."""
    QCoreApplication.postEvent(receiver, QEvent(_LATER), _HIGH_PRIORITY)


class _Arrival(QObject):
    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.ParentChange:
            _post_event(self)
        return False

    def customEvent(self, event: Any) -> None:
        window: Any = self.parent()
        while window is not None and not isinstance(window, QMainWindow):
            window = window.parent()
        if window is not None and window.findChild(_Tabs) is None:
            _Tabs(window).arrange()


class _Tabs(QObject):
    # Python's attributes may be gone while Qt still sends the last events of a closing window.
    _just_toggled: QDockWidget | None = None

    def __init__(self, window: Any) -> None:
        super().__init__(window)
        window.installEventFilter(self)
        for entry in window.menuBar().actions():
            if (menu := entry.menu()) is not None:
                menu.triggered.connect(self._bring_to_front)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.ChildAdded and isinstance(watched, QMainWindow):
            _post_event(self)
        elif event.type() in _TOGGLES and isinstance(watched, QDockWidget):
            self._just_toggled = watched
            _post_event(self)
        return False

    def customEvent(self, event: Any) -> None:
        self._just_toggled = None
        self.arrange()

    def arrange(self) -> None:
        """Each dock is placed once, so it stays wherever the user drags it."""
        window: Any = self.parent()
        docks = [dock for dock in window.findChildren(QDockWidget) if dock.objectName().endswith(_SUFFIX)]
        for dock in docks:
            if dock.property("placed"):
                continue
            area = window.dockWidgetArea(dock)
            beside = [
                other
                for other in docks
                if other.property("placed")
                and not (other.isFloating() or other.isHidden())
                and window.dockWidgetArea(other) == area
            ]
            dock.setProperty("placed", True)
            dock.setWindowTitle(dock.objectName().removesuffix(_SUFFIX))
            dock.installEventFilter(self)
            if beside and area != Qt.DockWidgetArea.NoDockWidgetArea:
                window.tabifyDockWidget(beside[-1], dock)
                dock.show()
                dock.raise_()
        for tabs in window.findChildren(QTabBar, options=Qt.FindChildOption.FindDirectChildrenOnly):
            # Many tabs would shrink to a letter each.
            tabs.setElideMode(Qt.TextElideMode.ElideNone)
            tabs.setUsesScrollButtons(True)

    def _bring_to_front(self) -> None:
        """napari's menu entry hides a widget that is open, even one that lies behind another tab."""
        if (dock := self._just_toggled) is not None:
            dock.show()
            dock.raise_()
