"""One stage's settings, run on every stack in a folder. Needs no Qt."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import xarray as xr

import framefuse as ff

from ...io.batch import Batch, Job, Output, find_stacks
from ...io.format_table import without_suffix
from ...stages.sensor import ARGUMENTS
from .computing import Cancelled, Watch
from .recipe import Recipe, stage_function, unpacked
from .saving import save, suffix_like

_OF_ONE_LAYER = {
    "valid": "The mask belongs to one layer. Set it to none",
    "guide": "The guide belongs to one layer. Set it to none",
    "stills": "The key frames belong to one layer. Untick them",
    "motion": "The motion was measured on one layer. Choose the unregistered layer, and let the stage measure it",
}


def check_portable(recipe: Recipe) -> None:
    """Refuse settings that make sense for one stack only."""
    for name, reason in _OF_ONE_LAYER.items():
        if isinstance(recipe.arguments.get(name), xr.DataArray | ff.Registration | Mapping):
            raise ValueError(f"{reason} to run on a folder.")


@dataclass
class FolderRun:
    recipe: Recipe
    name: str  # Of each result, without a suffix. It holds "{name}".
    reading: Mapping[str, Any] = field(default_factory=dict)  # Keywords of `read`.
    applying: Mapping[str, Any] = field(default_factory=dict)  # Keywords of `Registration.apply`.
    registering: Mapping[str, Any] | None = None  # Keywords of a `register` that comes before the stage.
    current: str = "Looking for stacks…"
    written: int = 0
    skipped: int = 0
    total: int = 0
    failures: list[str] = field(default_factory=list)

    def run(self, folder: Path, out: Path, watch: Watch) -> None:
        if folder.resolve() == out.resolve():
            raise ValueError("Choose another folder for the results, so that they are not taken for inputs.")
        batch = Batch(self._plan(folder, out), overwrite=False)
        self.total = len(batch.jobs)
        out.mkdir(parents=True, exist_ok=True)
        for number, job in enumerate(batch.jobs):
            watch.progress(number, self.total)
            self.current = f"{number + 1} of {self.total}: {job.source.name}"
            if batch.is_skipped(job):
                self.skipped += 1
                continue
            try:
                with batch.writing(job) as (names, _):
                    self._write(job, Path(names[0]), number, watch)
                self.written += 1
            except Cancelled:
                raise
            except Exception as error:  # One bad file must not cost the rest of a night's work.
                self.failures.append(f"{job.source.name}: {error}")

    def summary(self) -> str:
        left = self.total - self.written - self.skipped - len(self.failures)
        counts = (
            f"{self.written} written, {self.skipped} skipped as already there, {len(self.failures)} failed"
        )
        return counts + (f", {left} not done" if left else "")

    def _plan(self, folder: Path, out: Path) -> list[Job]:
        """Stacks whose results would share a name, as those of a.avi and a.tif may, keep their suffix in it."""
        home = out.resolve()
        stacks = [
            stack
            for stack in find_stacks([str(folder / "*")])
            if not home.is_relative_to(stack.resolve()) and stack.parent.resolve() != home
        ]
        results = [(without_suffix(stack).casefold(), self._suffix(stack)) for stack in stacks]
        uses, taken = Counter(results), Counter(stack.name.casefold() for stack in stacks)
        jobs = []
        for stack, (stem, suffix) in zip(stacks, results, strict=True):
            is_shared = uses[stem, suffix] > 1 or ("." in stem and taken[stem] > 0)
            template = str(out / f"{self.name}{suffix}")
            jobs.append(Job(stack, [Output(stack, template, name=stack.name if is_shared else None)]))
        return jobs

    def _suffix(self, source: Path) -> str:
        stage, arguments = self.recipe.stage, self.recipe.arguments
        is_series = stage == "register" or (stage != "estimate_motion" and "reference" not in arguments)
        return suffix_like(source) if is_series else ".tif"

    def _moved(self, stack: xr.DataArray, registration: ff.Registration, arguments: Mapping[str, Any]) -> Any:
        sensor = {name: arguments[name] for name in (*ARGUMENTS, "mosaic") if name in arguments}
        # As in the widget: nearest promises the exact values.
        sensor["defects"] = sensor.get("defects", True) and self.applying.get("interpolation") != "nearest"
        return registration.apply(stack, **sensor, **self.applying)

    def _write(self, job: Job, destination: Path, number: int, watch: Watch) -> None:
        stack = ff.read(job.source, **self.reading)
        if self.registering is not None:
            stack = self._moved(stack, ff.register(stack, **self.registering), self.registering)
        recipe = unpacked(replace(self.recipe, stack=stack))
        result = stage_function(recipe.stage)(recipe.stack, **recipe.arguments)
        if isinstance(result, ff.Registration):
            result = self._moved(recipe.stack, result, recipe.arguments)
        save(
            destination,
            result,
            [str(job.source)],
            lambda done, total: watch.progress(number * total + done, self.total * total),
        )
