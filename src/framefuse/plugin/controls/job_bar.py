"""A progress bar with a Cancel button, shown while a job runs."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import Container, ProgressBar, PushButton, Widget

from ...stack.pace import in_words
from ..work.jobs import Job, compiler
from .fold import row
from .note import Note

# Shorter jobs would only make the bar flicker.
_SHOW_AFTER_SECONDS = 0.3
_STALLED_SECONDS = 3
_COMPILING = "Compiling kernels. This happens only once after installing."


def hours_note(job: Job) -> str:
    if (seconds := job.pace.hours_ahead()) is None:
        return ""
    return (
        f"This will take at least {in_words(seconds)} more. To shorten it, choose less effort, a region, "
        "fewer frames or a smaller scale, or copy the command and run it on a cluster."
    )


class JobBar(Container):
    """Runs one job at a time. A new job cancels the last, and so does destroying the bar."""

    def __init__(self) -> None:
        self.bar = ProgressBar(min=0, max=100)
        self.cancel_button = PushButton(text="Cancel")
        self.note = Note(_COMPILING)
        self.note.visible = False
        parts: list[Widget] = [self.note, row(self.bar, self.cancel_button)]
        super().__init__(widgets=parts, labels=False)
        self.margins = (0, 0, 0, 0)
        # What becomes of the errors and the warnings of its jobs, in place of a notification.
        self.failed: Callable[[Exception], object] | None = None
        self.warned: Callable[[str], object] | None = None
        self._last_step: tuple[tuple[int, float], float] = ((0, 0), 0)
        self.job: Job | None = None
        self._followed: Job | None = None
        self.is_destroyed = False
        self.visible = False
        self.cancel_button.changed.connect(self.cancel)
        # Qt holds a method weakly. A lambda would be called on a bar that is half collected, and crash.
        self.native.destroyed.connect(self._forget)

    @property
    def busy(self) -> bool:
        return self.job is not None and self.job.running

    def start(
        self,
        work: Callable[[Job], Any],
        done: Callable[[Any], object],
        failed: Callable[[Exception], object] | None = None,
    ) -> Job:
        """See `Job`."""
        if self.job is not None:
            self.job.cancel()
        self._followed = None
        self.job = Job(work, done, ticked=self._show, failed=failed or self.failed, warned=self.warned)
        self._show(self.job)
        return self.job

    def follow(self, job: Job) -> None:
        """Show a job that was started elsewhere, such as a layer's loading of a frame, unless busy."""
        if not self.busy:
            self._followed = job
            self._show(job)

    def cancel(self) -> None:
        for job in (self.job, self._followed):
            if job is not None:
                job.cancel()

    def _forget(self, *_: object) -> None:
        self.is_destroyed = True
        if self.job is not None:
            self.job.cancel()

    def _show(self, job: Job) -> None:
        if job in (self.job, self._followed) and not self.is_destroyed:
            self.visible = job.running and not job.cancelled and job.seconds > _SHOW_AFTER_SECONDS
            is_compiling, left = compiler.is_busy, job.pace.left()
            self.note.say(_COMPILING if is_compiling else hours_note(job))
            if self._last_step[0] != (id(job), job.fraction):
                self._last_step = (id(job), job.fraction), job.seconds
            # Tasks differ in length: most of them may be done while most of the work is still to come.
            is_stalled = job.seconds - self._last_step[1] > _STALLED_SECONDS
            is_known = 0 < job.fraction < 1 and not is_compiling and (left is not None or not is_stalled)
            known = "%p%" if left is None else f"%p%, {in_words(left)} left"
            # A sweeping bar would redraw the whole window many times a second, and starve a software OpenGL.
            self.bar.native.setFormat(known if is_known else f"Working, {job.seconds:.0f} s")
            self.bar.native.setValue(round(100 * job.fraction) if job.fraction < 1 else 0)
