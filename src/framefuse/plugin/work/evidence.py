"""The evidence for a still of Super-resolve: the verdict, its uncertainty, and its frames. Needs no Qt."""

import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import framefuse as ff

from ...stages.verdict import assess_still
from .recipe import Recipe

_LARGEST_KEPT = 2**24  # Pixels of a still. The evidence for a larger one stays lazy.
_kept: "weakref.WeakKeyDictionary[Recipe, ff.Evidence]" = weakref.WeakKeyDictionary()


def has_evidence(recipe: Recipe | None) -> bool:
    return recipe is not None and recipe.stage == "super_resolve" and "reference" in recipe.arguments


def evidence_of(recipe: Recipe) -> "ff.Evidence":
    """The maps, the table and the saved files share one solve."""
    if recipe not in _kept:
        found = ff.evidence(recipe.stack, **recipe.arguments)
        _kept[recipe] = found.compute() if found.image.size <= _LARGEST_KEPT else found
    return _kept[recipe]


def frame_table(recipe: Recipe) -> list[dict[str, Any]]:
    """With the frames numbered as on the source's slider."""
    return [{**row, "frame": row["frame"] + recipe.start("t")} for row in evidence_of(recipe).table()]


def places_beside(result: Path) -> tuple[Path, Path]:
    """Of the uncertainty and of the frame table."""
    stem = result.stem.removesuffix(".ome").removesuffix(".cog")
    places = result.with_name(f"{stem} uncertainty.tif"), result.with_name(f"{stem} frames.csv")
    for place in places:
        if place.exists() and not result.exists():  # The user has agreed to replace nothing.
            raise FileExistsError(f"{place} exists and would be replaced; choose another name")
    return places


def assessed(recipe: Recipe, progress: Callable[[int, int], None]) -> ff.Assessment:
    """`assess`, with every setting of the recipe that it takes."""
    return assess_still(recipe.stack, recipe.arguments, lambda: evidence_of(recipe).table(), progress)
