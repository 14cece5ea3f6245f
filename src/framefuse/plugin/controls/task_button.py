"""A button whose work goes on in the background, whatever else its widget runs meanwhile."""

from collections.abc import Callable

from magicgui.widgets import Container, PushButton
from napari.utils.notifications import show_info

from ..work.jobs import Job, notify
from .job_bar import JobBar
from .note import Note


class TaskButton(Container):
    """With a progress bar of its own, and a line that says how the work ended. A subclass defines `ask`."""

    def __init__(self, text: str, tooltip: str) -> None:
        self.button, self.jobs, self.note = PushButton(text=text, tooltip=tooltip), JobBar(), Note()
        super().__init__(widgets=[self.button, self.jobs, self.note], labels=False)
        self.margins = (0, 0, 0, 0)
        self.jobs.visible = self.note.visible = False
        self._job: Job | None = None
        self._is_destroyed = False
        self.native.destroyed.connect(self._forget)
        self.button.changed.connect(self._clicked)

    @property
    def busy(self) -> bool:
        return self._job is not None and self._job.running

    def ask(self) -> None:
        """Ask the user what is needed, and `start`."""
        raise NotImplementedError

    def is_possible(self) -> bool:
        return True

    def refresh(self) -> None:
        if not self._is_destroyed:
            self.button.enabled = not self.busy and self.is_possible()

    def start(self, work: Callable[[Job], object], status: Callable[[Job], str]) -> None:
        """`status` gives the line to show, while the work runs and after it, even if it was cancelled."""

        def ticked(job: Job) -> None:
            text = status(job)
            if not self._is_destroyed:
                self.jobs.follow(job)
                # Qt breaks lines only at spaces, and a long path must not widen the panel.
                self.note.value = text.replace("/", "/\u200b").replace("\\", "\\\u200b")
                self.note.visible = True
                self.refresh()
            if not job.running:
                show_info(text.partition("\n")[0])

        self._job = Job(work, lambda _: None, ticked=ticked)
        self.refresh()

    def _forget(self, *_: object) -> None:
        self._is_destroyed = True

    def _clicked(self) -> None:
        try:
            self.ask()
        except Exception as error:
            notify(error)
