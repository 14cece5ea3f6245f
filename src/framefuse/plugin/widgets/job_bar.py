"""A progress bar with a Cancel button, shown while a job runs."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import Container, ProgressBar, PushButton

from ..jobs import Job


class JobBar(Container):
    """Runs one job at a time. A new job cancels the last, and so does destroying the bar."""

    def __init__(self) -> None:
        self.bar = ProgressBar(min=0, max=100)
        self.cancel_button = PushButton(text="Cancel")
        super().__init__(widgets=[self.bar, self.cancel_button], layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        self.job: Job | None = None
        self._destroyed = False
        self.visible = False
        self.cancel_button.changed.connect(self.cancel)
        self.native.destroyed.connect(lambda: self._forget())

    @property
    def busy(self) -> bool:
        return self.job is not None and self.job.running

    def start(self, work: Callable[[Job], Any], done: Callable[[Any], object]) -> Job:
        """See `Job`."""
        self.cancel()
        self.job = Job(work, done, ticked=self._show)
        self._show(self.job)
        return self.job

    def cancel(self) -> None:
        if self.job is not None:
            self.job.cancel()

    def _forget(self) -> None:
        self._destroyed = True
        self.cancel()

    def _show(self, job: Job) -> None:
        if job is self.job and not self._destroyed:
            self.visible = job.running and not job.cancelled
            # A range of nothing makes the bar sweep, for work that has not said how long it is.
            self.bar.native.setRange(0, 100 if 0 < job.fraction < 1 else 0)
            self.bar.native.setValue(round(100 * job.fraction))
