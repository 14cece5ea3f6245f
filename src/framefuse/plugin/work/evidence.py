"""What speaks for a still of Super-resolve: the verdict, its uncertainty, and its frames. Needs no Qt."""

import weakref
from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import Any

import xarray as xr

import framefuse as ff

from .recipe import Recipe

_LEAST_SIDE = 24  # That `assess` takes.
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
    if recipe.arguments["scale"] < 2:
        raise ValueError("at scale 1 this is only denoising and deblurring")
    taken = signature(ff.assess).parameters
    given = {name: value for name, value in recipe.arguments.items() if name in taken}
    stack, reference = recipe.stack, recipe.arguments["reference"]
    centre = None if isinstance(reference, str) else reference
    box = dict(zip("yx", recipe.arguments.get("follow", ()), strict=False))
    if min(stack.isel(box).sizes[dim] for dim in "yx") < _LEAST_SIDE:
        raise ValueError(f"the check needs at least {_LEAST_SIDE} pixels a side. Draw a larger box.")
    if box:
        if {"valid", "dark", "flat", "line_offset"} & set(given):
            raise ValueError("the check cannot follow a box through a mask or a sensor's corrections")
        boxes = _followed(recipe, box)
        stack, centre = xr.concat(list(boxes.values()), "t"), sum(time < (centre or 0) for time in boxes)
        centre, given["defects"] = min(centre, len(boxes) - 1), False  # The sensor's pixels now move.
    return ff.assess(stack, centre=centre, progress=progress, **given)


def _followed(recipe: Recipe, box: dict[str, slice]) -> dict[int, xr.DataArray]:
    """What the box holds in each frame that was used, cut at whole pixels, if it lies within that frame."""
    stack, boxes = recipe.stack.drop_vars(list(recipe.stack.coords)), {}
    for row in evidence_of(recipe).table():
        if not row["left_out"]:
            shifts = {dim: round(row[f"d{dim}"]) for dim in box}
            cut = {dim: slice(span.start - shifts[dim], span.stop - shifts[dim]) for dim, span in box.items()}
            if all(span.start >= 0 and span.stop <= stack.sizes[dim] for dim, span in cut.items()):
                boxes[row["frame"]] = stack.isel(t=[row["frame"]]).isel(cut)
    return boxes
