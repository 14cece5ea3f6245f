"""One stage's settings, run on every stack in a folder. Needs no Qt."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import xarray as xr

import framefuse as ff

from ...io.batch import Item, plan_batch
from ...io.input.inputs import one_job
from ...stages.sensor import ARGUMENTS
from .computing import Cancelled, Watch
from .recipe import Recipe, stage_function, unpacked
from .saving import save, suffix_like

_OF_ONE_LAYER = {
    "valid": "The mask belongs to one layer. Set it to none",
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
    current: str = "Looking for stacks…"
    written: int = 0
    skipped: int = 0
    total: int = 0
    failures: list[str] = field(default_factory=list)

    def run(self, folder: Path, out: Path, watch: Watch) -> None:
        if folder.resolve() == out.resolve():
            raise ValueError("Choose another folder for the results, so that they are not taken for inputs.")
        planned = plan_batch([str(folder / "*")], str(out / f"{self.name}.tif"))
        items = [self._with_suffix(item) for item in planned if item.source.resolve() != out.resolve()]
        self.total = len(items)
        out.mkdir(parents=True, exist_ok=True)
        for number, item in enumerate(items):
            watch.progress(number, self.total)
            self.current = f"{number + 1} of {self.total}: {item.source.name}"
            if item.is_finished:
                self.skipped += 1
                continue
            try:
                with one_job():
                    self._write(item, number, watch)
                self.written += 1
            except Cancelled:
                raise
            except Exception as error:  # One bad file must not cost the rest of a night's work.
                self.failures.append(f"{item.source.name}: {error}")

    def summary(self) -> str:
        left = self.total - self.written - self.skipped - len(self.failures)
        counts = (
            f"{self.written} written, {self.skipped} skipped as already there, {len(self.failures)} failed"
        )
        return counts + (f", {left} not done" if left else "")

    def _with_suffix(self, item: Item) -> Item:
        stage, arguments = self.recipe.stage, self.recipe.arguments
        is_series = stage == "register" or (stage != "estimate_motion" and "reference" not in arguments)
        suffix = suffix_like(item.source) if is_series else ".tif"
        return replace(item, template=item.template.removesuffix(".tif") + suffix)

    def _write(self, item: Item, number: int, watch: Watch) -> None:
        recipe = unpacked(replace(self.recipe, stack=ff.read(item.source, **self.reading)))
        result = stage_function(recipe.stage)(recipe.stack, **recipe.arguments)
        if isinstance(result, ff.Registration):
            sensor = {name: recipe.arguments[name] for name in ARGUMENTS if name in recipe.arguments}
            # As in the widget: nearest promises the exact values.
            sensor["defects"] = (
                sensor.get("defects", True) and self.applying.get("interpolation") != "nearest"
            )
            result = result.apply(recipe.stack, **sensor, **self.applying)
        save(
            item.destination,
            result,
            [str(item.source)],
            lambda done, total: watch.progress(number * total + done, self.total * total),
        )
