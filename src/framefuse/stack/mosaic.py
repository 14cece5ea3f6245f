"""Bayer mosaics: frames in which each pixel saw one of three colours."""

from typing import Any

PATTERNS = ("RGGB", "BGGR", "GRBG", "GBRG")  # The colours of the first two rows' first two pixels.
COLOURS = "RGB"
SITES = ((0, 0), (0, 1), (1, 0), (1, 1))  # The row and column of each letter of a pattern.


def checked_pattern(mosaic: Any) -> str:
    if not isinstance(mosaic, str) or mosaic.upper() not in PATTERNS:
        raise ValueError(f"mosaic is {mosaic!r}; give one of {', '.join(PATTERNS)}")
    return mosaic.upper()


def pattern_from(pattern: str, row: int, column: int) -> str:
    """The pattern of a crop that starts at this pixel."""
    return "".join(pattern[2 * ((y + row) % 2) + (x + column) % 2] for y, x in SITES)
