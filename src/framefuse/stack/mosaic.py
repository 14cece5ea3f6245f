"""Bayer mosaics: frames in which each pixel saw one of three colours."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from .types import Array

PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")  # The colours of the first two rows' first two pixels.
COLOURS = "RGB"
SITES = ((0, 0), (0, 1), (1, 0), (1, 1))  # The row and column of each letter of a pattern.
# A labelled stack states its pattern as coordinates, which follow the pixels through crops, flips and
# transposes: whether each row, and each column, holds red pixels.
COORDINATES = ("red_row", "red_column")


def checked_pattern(mosaic: Any) -> str:
    if not isinstance(mosaic, str) or mosaic.upper() not in PATTERNS:
        raise ValueError(f"mosaic is {mosaic!r}; give one of {', '.join(PATTERNS)}")
    return mosaic.upper()


def pattern_from(pattern: str, row: int, column: int) -> str:
    """The pattern of a crop that starts at this pixel."""
    return "".join(pattern[2 * ((y + row) % 2) + (x + column) % 2] for y, x in SITES)


def colour_indices(pattern: str, shape: tuple[int, ...]) -> Array:
    """Each pixel's place in `COLOURS`."""
    colours = np.empty(shape, np.uint8)
    for (y, x), colour in zip(SITES, pattern, strict=True):
        colours[y::2, x::2] = COLOURS.index(colour)
    return colours


def with_pattern(array: xr.DataArray, pattern: str, y: Hashable = "y", x: Hashable = "x") -> xr.DataArray:
    """`array`, stating this pattern. `y` and `x` are the names of its rows and columns."""
    red = SITES[checked_pattern(pattern).index("R")]
    return array.assign_coords(
        {
            name: (dim, np.arange(array.sizes[dim]) % 2 == first)
            for name, dim, first in zip(COORDINATES, (y, x), red, strict=True)
        }
    )


def without_pattern(array: xr.DataArray) -> xr.DataArray:
    return array.drop_vars(COORDINATES, errors="ignore")


def stated_pattern(array: xr.DataArray, y: Hashable = "y", x: Hashable = "x") -> str | None:
    """None if it states none, or if its pixels were picked or binned so that the colours no longer take turns."""
    red = {array[name].dims: array[name].values for name in COORDINATES if name in array.coords}
    if red.keys() != {(y,), (x,)}:
        return None
    if any(each.dtype != bool or each.size < 2 or (each[1:] == each[:-1]).any() for each in red.values()):
        return None
    return pattern_from("RGGB", int(not red[y,][0]), int(not red[x,][0]))
