"""The sensor arguments for a region of the frames."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from ...stack.labelled import Stack
from ...stack.mosaic import pattern_from
from ...stack.types import StackLike
from .dark_and_flat import Gains, dark_level, flat_gains


def within_region(arguments: Mapping[str, Any], whole: StackLike, rows: slice, cols: slice) -> dict[str, Any]:
    """A stage's arguments, so that it corrects this region as it would within the `whole` frames."""
    stack, cut = Stack.of(whole).as_mosaic(arguments.get("mosaic")), dict(arguments)
    dark = dark_level(arguments.get("dark"), stack)
    gains = flat_gains(arguments.get("flat"), dark, stack)
    if dark is not None and dark.shape[2:] != (1, 1):
        cut["dark"] = xr.DataArray(dark[..., rows, cols], dims=tuple("vcyx"))
    if gains is not None:
        cut["flat"] = Gains(gains[..., rows, cols])
    if (rows.start or 0) % 2 and isinstance(arguments.get("line_offset"), int | float):
        cut["line_offset"] = -arguments["line_offset"]  # The odd rows have become the even ones.
    if isinstance(arguments.get("mosaic"), str) and stack.mosaic is not None:
        cut["mosaic"] = pattern_from(stack.mosaic, rows.start or 0, cols.start or 0)
    return cut
