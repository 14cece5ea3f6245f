"""The buttons "Copy as Python" and "Copy as command"."""

from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path

import xarray as xr
from magicgui.widgets import Container, PushButton
from napari.components import ViewerModel
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QApplication, QFileDialog

import framefuse as ff

from ..copying.command import as_command
from ..copying.python import as_python
from ..copying.steps import Keep, Step
from ..work.jobs import notify
from .job_bar import JobBar


class CopyButtons(Container):
    """Copies text that makes a widget's last result again. Inputs that the text cannot name are saved first."""

    def __init__(self, viewer: ViewerModel, jobs: JobBar) -> None:
        self.python = PushButton(
            text="Copy as Python", tooltip="A script that makes the last result again, from its first input."
        )
        self.command = PushButton(
            text="Copy as command",
            tooltip="Shell commands that make the last result again, and write it in the current folder.",
        )
        super().__init__(widgets=[self.python, self.command], layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        self.enabled = False
        self._jobs = jobs
        self.python.changed.connect(lambda: self._copy(partial(as_python, layers=viewer.layers)))
        self.command.changed.connect(lambda: self._copy(as_command))

    def offer(self, step: Step) -> None:
        self._step, self.enabled = step, True

    def _copy(self, spell: Callable[[Step, Keep], str]) -> None:
        try:
            needed: list[xr.DataArray] = []

            def note(array: xr.DataArray, role: str) -> str:
                needed.append(array)
                return role

            text = spell(self._step, note)
            if needed:
                self._save_and_copy(spell)
            else:
                _put_on_clipboard(text, "Copied.")
        except Exception as error:
            notify(error)

    def _save_and_copy(self, spell: Callable[[Step, Keep], str]) -> None:
        if self._jobs.busy:
            raise ValueError("Some inputs must be saved first. Wait for the running job, or cancel it.")
        folder = QFileDialog.getExistingDirectory(
            self.native, "Some inputs are not files yet: choose a folder to save them in"
        )
        if not folder:
            return
        files: dict[Path, xr.DataArray] = {}

        def keep(array: xr.DataArray, role: str) -> str:
            known = (path for path, kept in files.items() if kept is array)
            names = (Path(folder, f"input_{role}{number if number > 1 else ''}.tif") for number in count(1))
            path = next(known, None) or next(new for new in names if new not in files and not new.exists())
            files[path] = array
            return str(path)

        text = spell(self._step, keep)
        message = f"Copied. Saved {', '.join(path.name for path in files)} in {folder}."
        self._jobs.start(lambda job: _write_all(files), lambda _: _put_on_clipboard(text, message))


def _write_all(files: dict[Path, xr.DataArray]) -> None:
    for path, array in files.items():
        ff.write(path, array)


def _put_on_clipboard(text: str, message: str) -> None:
    clipboard = QApplication.clipboard()
    assert clipboard is not None
    clipboard.setText(text)
    show_info(message)
