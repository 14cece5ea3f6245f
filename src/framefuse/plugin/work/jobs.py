"""Work off the window's thread, with progress, cancelling and plain errors."""

import threading
import time
from collections import deque
from collections.abc import Callable, Collection
from typing import Any

from napari.utils.notifications import notification_manager, show_error
from numba.core import event
from qtpy.QtCore import QTimer

from .computing import Cancelled, Watch, watching
from .messages import in_widget_words

_POLL_MILLISECONDS = 15
_running: set["Job"] = set()


class _Compiler(event.Listener):
    """Knows whether numba is at work. Kernels that load from its cache raise no such event."""

    _PAUSE_SECONDS = 0.5  # Between two kernels, which should not make the bar flicker.

    def __init__(self) -> None:
        self._depth, self._ended = 0, float("-inf")

    def on_start(self, started: event.Event) -> None:
        self._depth += 1

    def on_end(self, ended: event.Event) -> None:
        self._depth, self._ended = max(self._depth - 1, 0), time.monotonic()

    @property
    def is_busy(self) -> bool:
        return self._depth > 0 or time.monotonic() - self._ended < self._PAUSE_SECONDS


compiler = _Compiler()
event.register("numba:compile", compiler)


class Job(Watch):
    """Runs ``work(job)`` in a thread, then ``done(its result)`` in the window's, unless it was cancelled.

    Dask work inside `work` reports progress and stops when cancelled. Other work does the same by calling
    ``job.progress(done, total)``. `ticked` is called in the window's thread while the job runs, and once after.
    So is `warned`, with each of the library's warnings.
    """

    def __init__(
        self,
        work: Callable[["Job"], Any],
        done: Callable[[Any], object],
        *,
        ticked: Callable[["Job"], object] = lambda job: None,
        failed: Callable[[Exception], object] | None = None,
        warned: Callable[[str], object] | None = None,
    ) -> None:
        super().__init__()
        self._warned, self.warnings = warned, None if warned is None else deque()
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
        has_ended = not self._thread.is_alive()
        while self.warnings and self._warned is not None and not self.cancelled:
            self._warned(self.warnings.popleft())
        if has_ended:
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


def notify(error: Exception, labels: Collection[str] = ()) -> None:
    """Bad input gets its message alone; anything else is a bug, and keeps its traceback.

    `labels` are those of the widget, to name in place of the library's keywords.
    """
    if isinstance(error, ValueError | TypeError | OSError | IndexError | ImportError):
        show_error(in_widget_words(error, labels) if labels else str(error))
    elif isinstance(error, MemoryError):
        show_error("Out of memory. Try a smaller region or scale.")
    else:
        notification_manager.receive_error(type(error), error, error.__traceback__)
