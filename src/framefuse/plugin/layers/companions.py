"""Tells a flat field, a dark frame, a mask or a key frame from the series that it goes with. Needs no Qt."""

import re
from collections.abc import Iterable

from napari.layers import Image, Layer

from .access import files_of, full_data, notes_of
from .conversion import layer_axes

_NAMED = re.compile(r"(?<![a-z])(master)?(flat|dark|bias|mask)(s|fields?|frames?)?(?![a-z])", re.IGNORECASE)


def series_of(layer: Image, layers: Iterable[Layer]) -> list[Image]:
    """The series that `layer` seems to be opened for, from the lowest to the topmost.

    It has their frames' size and a name such as "flat", or it is a file of one picture, of that size or a
    whole multiple of it.
    """
    if "role" in notes_of(layer):  # A result.
        return []
    frames, height, width = _shape(layer)
    is_named, is_picture = _NAMED.search(layer.name), frames == 1 and files_of(layer)
    found = []
    for other in layers:
        if not isinstance(other, Image) or other is layer or _NAMED.search(other.name):
            continue
        count, rows, columns = _shape(other)
        scale = max(height // rows, 1) if is_picture else 1
        if (is_named or is_picture) and count > 1 and (height, width) == (scale * rows, scale * columns):
            found.append(other)
    return found


def _shape(layer: Image) -> tuple[int, int, int]:
    """The number of frames, and their height and width."""
    sizes = dict(zip(layer_axes(layer), full_data(layer).shape, strict=False))
    return sizes.get("t", 1), sizes.get("y", 1), sizes.get("x", 1)
