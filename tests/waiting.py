"""Opening a widget, and letting Qt work while a test waits."""

import time


def wait_for(condition):
    from qtpy.QtWidgets import QApplication

    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        QApplication.processEvents()
        time.sleep(0.002)


def settle():
    from qtpy.QtCore import QEvent
    from qtpy.QtWidgets import QApplication

    from framefuse.plugin.work.jobs import any_running

    wait_for(lambda: not any_running())
    for _ in range(5):
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        QApplication.processEvents()


def opened(viewer, title, **values):
    widget = viewer.window.add_plugin_dock_widget("framefuse", title)[1]
    for name, value in values.items():
        getattr(widget, name).value = value
    return widget
