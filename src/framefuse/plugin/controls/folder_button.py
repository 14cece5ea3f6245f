"""The button "Run on a folder…"."""

from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog

from ..copying.origins import step_of
from ..copying.steps import Read
from ..layers.access import axes_text, files_of
from ..layers.conversion import layer_axes
from ..work.folders import FolderRun, check_portable
from ..work.jobs import Job
from .owner import Owner
from .task_button import TaskButton

_LISTED_FAILURES = 5


class FolderButton(TaskButton):
    def __init__(self, owner: Owner) -> None:
        super().__init__(
            "Run on a folder…",
            "Run these settings on every stack in a folder, and write the results to another. "
            "Results that are there already are skipped.",
        )
        self._owner = owner

    def ask(self) -> None:
        self._prepared()  # Refuse before asking.
        beside = next((str(Path(file).parent) for file in files_of(self._owner.source.value)), "")
        folder = QFileDialog.getExistingDirectory(self.native, "Choose the folder of stacks", beside)
        out = folder and QFileDialog.getExistingDirectory(
            self.native, "Choose a folder for the results", folder
        )
        if out:
            self.run(Path(folder), Path(out))

    def run(self, folder: Path, out: Path) -> None:
        """Start, without dialogs."""
        run = self._prepared()

        def status(job: Job) -> str:
            if job.running:
                return run.current
            if not run.total:
                return "Nothing was written."
            more = len(run.failures) - _LISTED_FAILURES
            failures = run.failures[:_LISTED_FAILURES] + [f"and {more} more; the tooltip lists all"] * (
                more > 0
            )
            if not self._is_destroyed:
                self.note.tooltip = "\n".join(run.failures)
            return "\n".join(
                [f"{'Cancelled: ' * job.cancelled}{run.summary()}. Results are in {out}", *failures]
            )

        self.start(lambda job: run.run(folder, out, job), status)

    def _prepared(self) -> FolderRun:
        owner = self._owner
        recipe, stack = owner.recipe(), owner.source_stack()
        check_portable(recipe)
        if "v" in recipe.stack.dims and recipe.stack.sizes["v"] != stack.sizes.get("v"):
            raise ValueError("The other views belong to one layer. Untick them to run on a folder.")
        step, axes = step_of(owner.source.value, stack), axes_text(stack)
        reading: dict[str, Any] = {} if axes == layer_axes(owner.source.value) else {"axes": axes}
        # Register's widget goes on to move the frames, as these two controls say.
        applying = {
            name: getattr(owner, name).value for name in ("interpolation", "border") if hasattr(owner, name)
        }
        return FolderRun(
            recipe, owner.result_name("{name}"), step.options if isinstance(step, Read) else reading, applying
        )
