"""`assess` with the settings of a still that has been made."""

from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from typing import Any

import xarray as xr

from ..stack.labelled import Stack
from .assess import assess
from .assessing.assessment import Assessment
from .assessing.excerpt import LEAST_SIDE
from .reconstruction.evidence import Row


def assess_still(
    stack: xr.DataArray,
    arguments: Mapping[str, Any],
    table: Callable[[], Sequence[Row]],
    progress: Callable[[int, int], None] | None = None,
) -> Assessment:
    """`arguments` are those of `super_resolve`. `table` gives the still's frames, for a followed box."""
    if arguments["scale"] < 2:
        raise ValueError("at scale 1 this is only denoising and deblurring")
    if Stack.of(stack).as_mosaic(arguments.get("mosaic")).mosaic is not None:
        raise ValueError("the check would take a Bayer pattern for detail")
    taken = signature(assess).parameters
    given = {name: value for name, value in arguments.items() if name in taken and value is not None}
    centre = None if isinstance(arguments["reference"], str) else arguments["reference"]
    box = dict(zip("yx", arguments.get("follow") or (), strict=False))
    if min(stack.isel(box).sizes[dim] for dim in "yx") < LEAST_SIDE:
        raise ValueError(f"the check needs at least {LEAST_SIDE} pixels a side. Draw a larger box.")
    if box:
        if {"valid", "dark", "flat", "line_offset"} & set(given):
            raise ValueError("the check cannot follow a box through a mask or a sensor's corrections")
        boxes = _followed(stack.drop_vars(list(stack.coords)), box, table())
        stack, centre = xr.concat(list(boxes.values()), "t"), sum(time < (centre or 0) for time in boxes)
        centre, given["defects"] = min(centre, len(boxes) - 1), False  # The sensor's pixels now move.
    return assess(stack, centre=centre, progress=progress, **given)


def _followed(stack: xr.DataArray, box: Mapping[str, slice], rows: Sequence[Row]) -> dict[int, xr.DataArray]:
    """What the box holds in each frame that was used, cut at whole pixels, if it lies within that frame."""
    boxes = {}
    for row in rows:
        if not row["left_out"]:
            shifts = {dim: round(row[f"d{dim}"]) for dim in box}
            cut = {dim: slice(span.start - shifts[dim], span.stop - shifts[dim]) for dim, span in box.items()}
            if all(span.start >= 0 and span.stop <= stack.sizes[dim] for dim, span in cut.items()):
                boxes[row["frame"]] = stack.isel(t=[row["frame"]]).isel(cut)
    return boxes
