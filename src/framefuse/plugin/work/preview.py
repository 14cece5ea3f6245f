"""A recipe cut down to one region of one frame, so that it can be run at every change of an option."""

from collections.abc import Mapping
from dataclasses import replace
from inspect import signature
from typing import Any

import numpy as np
import xarray as xr
from napari.layers import Image, Shapes

import framefuse as ff

from ...stages.sensor import ARGUMENTS
from ..layers.masks import in_pixels
from .recipe import Recipe, arguments_within, stage_function, unpacked

Region = dict[str, slice]

# Input pixels around the region, for what moves in from outside and for the blur.
_MARGIN = 8
_LARGEST_OUTPUT = 768
# Frames on each side of the current one that are kept, unless the radius is larger.
_REACH = 16


def visible_region(source: Image, axes: str, scale: int) -> Region:
    """Of a large view, the middle."""
    corners = np.asarray(source.corner_pixels, float)
    if source.multiscale:
        corners = corners * source.downsample_factors[source.data_level]
    region = _within(source, axes, corners[:, [axes.index("y"), axes.index("x")]])
    for dim, span in region.items():
        excess = max(span.stop - span.start - _LARGEST_OUTPUT // scale, 0) // 2
        region[dim] = slice(span.start + excess, span.stop - excess)
    return region


def drawn_region(shapes: Shapes, source: Image, axes: str) -> Region | None:
    """The box around the last shape drawn."""
    return _within(source, axes, in_pixels(shapes.data[-1], shapes, source)[:, -2:]) if shapes.data else None


def _within(source: Image, axes: str, points: Any) -> Region:
    region = {}
    for dim, along in zip("yx", np.rint(points).astype(int).T, strict=True):
        size = int(source.level_shapes[0][axes.index(dim)])
        region[dim] = slice(int(np.clip(along.min(), 0, size)), int(np.clip(along.max() + 1, 0, size)))
    return region


class Cameras:
    """A small region is too little to measure the camera on, so that is done once, on the whole stack."""

    def __init__(self) -> None:
        self._last: tuple[Any, ff.Calibration] | None = None

    def filled_in(self, recipe: Recipe, key: Any) -> Recipe:
        """`key` changes when the recipe's stack does."""
        arguments = recipe.arguments
        auto = [name for name in ("psf", "noise") if isinstance(arguments.get(name), str)]
        auto = [name for name in auto if arguments[name] == "auto"]
        if not auto or "scale" not in arguments:
            return recipe
        sensor = {name: arguments[name] for name in (*ARGUMENTS, "mosaic") if name in arguments}
        key, last = (key, arguments["scale"], [_identity(each) for each in sensor.items()]), self._last
        if last is None or last[0] != key:
            last = self._last = key, ff.calibrate(recipe.stack, arguments["scale"], **sensor)
        return replace(recipe, arguments=arguments | {name: getattr(last[1], name) for name in auto})


def _identity(argument: tuple[str, Any]) -> tuple[str, Any]:
    """What can be compared in place of an array."""
    name, value = argument
    return name, id(value.data) if isinstance(value, xr.DataArray) else value


def cropped(recipe: Recipe, region: Region, time: int) -> tuple[Recipe, int]:
    """The recipe for the region with a margin, and the index in it of the frame `time`."""
    if "t" in recipe.cut and "reference" in recipe.arguments:
        recipe = unpacked(replace(recipe, cut={"t": recipe.cut["t"]}))
    stack, arguments = recipe.stack, dict(recipe.arguments)
    if "follow" in arguments:
        raise ValueError("a followed box has none; run the stage instead")
    if isinstance(arguments.get("motion"), ff.Registration | xr.DataArray):
        raise ValueError("the chosen motion covers the whole frame; run the stage instead")
    # Only coordinates tell where the region lay.
    stack = stack.assign_coords({dim: np.arange(stack.sizes[dim]) for dim in "yx" if dim not in stack.coords})
    arguments.pop("size", None)  # It is that of the whole frame.
    scale = arguments.get("scale", 1)
    # Whole steps keep fields in their order, and a coarser grid where it was.
    step = 2 * scale if recipe.stage == "degrade" else 2
    cut = {
        dim: slice(max(span.start - _MARGIN, 0) // step * step, span.stop + _MARGIN)
        for dim, span in region.items()
    }
    windowed = "radius" in signature(stage_function(recipe.stage)).parameters
    if "t" in stack.dims and windowed and not {"reference", "stills"} & set(arguments):
        reach = max(arguments.get("radius", 0), _REACH)
        cut["t"] = slice(max(time - reach, 0), time + reach + 1)
        time -= cut["t"].start
    arguments = arguments_within(arguments, stack, cut)
    if "stills" in arguments:
        fine = {dim: slice(cut[dim].start * scale, cut[dim].stop * scale) for dim in "yx"}
        arguments["stills"] = {index: still.isel(fine) for index, still in arguments["stills"].items()}
    return replace(recipe, stack=stack.isel(cut), arguments=arguments), time


def trimmed(image: xr.DataArray, whole: xr.DataArray, region: Mapping[str, slice]) -> xr.DataArray:
    """Without the margin."""
    kept = {}
    for dim, span in region.items():
        centres = whole[dim].to_numpy()
        index = (image[dim].to_numpy() - centres[0]) / (centres[1] - centres[0])
        inside = np.flatnonzero((index > span.start - 0.5) & (index < span.stop - 0.5))
        kept[dim] = slice(inside[0], inside[-1] + 1)
    return image.isel(kept)
