"""The button "Run on a folder…"."""

from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QFileDialog

from ..copying.provenance import step_of
from ..copying.steps import Call, Read, Unsaved
from ..layers.access import axes_text, files_of
from ..layers.conversion import layer_axes
from ..work.folders import FolderRun, check_portable
from ..work.jobs import Job
from ..work.recipe import recipe_of
from .owner import Owner
from .task_button import TaskButton

_LISTED_FAILURES = 5
_APPLYING = ("interpolation", "border")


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
        run, owner = self._prepared(), self._owner
        remarks = []
        if run.registering is not None:
            remarks = ["Each stack was registered first, as the layer was."]
        elif recipe_of(owner.source.value) is not None:
            remarks = [f"Only this stage was run, not those that made {owner.source.value.name!r}."]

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
                [f"{'Cancelled: ' * job.cancelled}{run.summary()}. Results are in {out}", *remarks, *failures]
            )

        self.start(lambda job: run.run(folder, out, job), status)

    def _prepared(self) -> FolderRun:
        owner = self._owner
        recipe, stack = owner.recipe(), owner.source_stack()
        check_portable(recipe)
        if "v" in recipe.stack.dims and recipe.stack.sizes["v"] != stack.sizes.get("v"):
            raise ValueError("The other views belong to one layer. Untick them to run on a folder.")
        layer, name, registering = owner.source.value, "{name}", None
        step = step_of(layer, stack)
        # Register's widget goes on to move the frames, as these two controls say.
        applying = {key: getattr(owner, key).value for key in _APPLYING if hasattr(owner, key)}
        made = recipe_of(layer)
        if made is not None and made.stage == "register" and recipe.stage != "register":
            if not isinstance(step, Call) or not _is_own_motion(step):
                raise ValueError(
                    f"The motion of {layer.name!r} cannot be measured again for each stack. "
                    "To run on a folder, choose a layer that Register ran on, or the one that it made."
                )
            if "valid" in made.arguments:
                raise ValueError(
                    f"{layer.name!r} was registered with a mask, which belongs to one layer. "
                    "Register it without, to run on a folder."
                )
            registering, applying = made.arguments, {key: step.arguments[key] for key in _APPLYING}
            layer, stack, step, name = made.source, made.stack, step.source, "{name} registered"
        axes = axes_text(stack)
        reading: dict[str, Any] = {} if axes == layer_axes(layer) else {"axes": axes}
        reading = step.options if isinstance(step, Read) else reading
        return FolderRun(recipe, owner.result_name(name), reading, applying, registering)


def _is_own_motion(applied: Call) -> bool:
    """Whether the motion was measured on the stack that it moved, and not loaded or taken from another."""
    measured = applied.arguments["registration"]
    if not isinstance(measured, Call):
        return False
    first, second = measured.source, applied.source
    if isinstance(first, Read) and isinstance(second, Read):
        return (first.paths, first.options) == (second.paths, second.options)
    if isinstance(first, Unsaved) and isinstance(second, Unsaved):
        return first.data is second.data
    return first is second
