"""Work off the window's thread, with progress, cancelling and plain errors."""

import threading
import time
from collections.abc import Callable
from typing import Any

from napari.utils.notifications import notification_manager, show_error
from qtpy.QtCore import QTimer

from .computing import Cancelled, Watch, watching

_POLL_MILLISECONDS = 15
_running: set["Job"] = set()


class Job(Watch):
    """Runs ``work(job)`` in a thread, then ``done(its result)`` in the window's, unless it was cancelled.

    Dask work inside `work` reports progress and stops when cancelled. Other work does the same by calling
    ``job.progress(done, total)``. `ticked` is called in the window's thread while the job runs, and once after.
    """

    def __init__(
        self,
        work: Callable[["Job"], Any],
        done: Callable[[Any], object],
        *,
        ticked: Callable[["Job"], object] = lambda job: None,
        failed: Callable[[Exception], object] | None = None,
    ) -> None:
        super().__init__()
        self.running = True
        self._started = time.monotonic()
        self._done, self._ticked, self._failed = done, ticked, failed or notify
        self._result: Any = None
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, args=(work,), name="framefuse", daemon=True)
        self._timer = QTimer()
        self._timer.timeout.connect(self._poll)
        self._timer.start(_POLL_MILLISECONDS)
        _running.add(self)
        self._thread.start()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def _run(self, work: Callable[["Job"], Any]) -> None:
        try:
            with watching(self):
                self._result = work(self)
        except Cancelled:
            self.cancel()
        except Exception as error:
            self._error = error

    def _poll(self) -> None:
        if not self._thread.is_alive():
            self._timer.stop()
            self._timer.deleteLater()
            _running.discard(self)
            result, self._result = self._result, None
            try:
                if self._error is not None and not self.cancelled:
                    self._failed(self._error)
                elif not self.cancelled:
                    self._done(result)
            except Exception as error:
                self._failed(error)
            self.running = False
        self._ticked(self)


def any_running() -> bool:
    return bool(_running)


def notify(error: Exception) -> None:
    """Bad input gets its message alone; anything else is a bug, and keeps its traceback."""
    if isinstance(error, ValueError | TypeError | OSError | IndexError | ImportError):
        show_error(str(error))
    elif isinstance(error, MemoryError):
        show_error("Out of memory. Try a smaller region or scale.")
    else:
        notification_manager.receive_error(type(error), error, error.__traceback__)
