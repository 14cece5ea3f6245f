"""Work that its caller must wait for, such as the File menu's saving, behind a dialog with Cancel."""

import threading
import warnings
from collections.abc import Callable

from qtpy.QtCore import QEventLoop, Qt
from qtpy.QtWidgets import QApplication, QProgressDialog

from ...stack.pace import in_words
from ..work.jobs import Job

Progress = Callable[[int, int], object]


def wait_for(work: Callable[[Progress | None], object], text: str) -> bool:
    """Runs ``work(progress)`` while the window keeps drawing. False if it was cancelled; its errors are raised."""
    if threading.current_thread() is not threading.main_thread():
        work(None)
        return True
    dialog, loop = QProgressDialog(text, "Cancel", 0, 100, QApplication.activeWindow()), QEventLoop()
    dialog.setWindowModality(Qt.WindowModality.ApplicationModal)
    dialog.setAutoReset(False)
    finished: list[object] = []
    errors: list[Exception] = []

    def ticked(job: Job) -> None:
        if job.running:
            left = job.pace.left()
            dialog.setLabelText(text if left is None else f"{text}\n{in_words(left)} left")
            dialog.setValue(round(100 * job.fraction))
        else:
            loop.quit()

    job = Job(
        lambda job: finished.append(work(job.progress)), lambda _: None, ticked=ticked, failed=errors.append
    )
    dialog.canceled.connect(job.cancel)
    dialog.show()
    while job.running:
        loop.exec()
    dialog.reset()
    dialog.hide()
    dialog.deleteLater()
    if errors:
        raise errors[0]
    if not finished:
        warnings.warn("It was cancelled, and no file was written.", stacklevel=2)  # napari quotes this.
    return bool(finished)
