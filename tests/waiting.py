"""Letting Qt work while a test waits."""

import time


def wait_for(condition):
    from qtpy.QtWidgets import QApplication

    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        QApplication.processEvents()
        time.sleep(0.002)
