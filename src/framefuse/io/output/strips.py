"""An outgoing stack in pieces, for formats that can store part of a plane."""

import math
from collections.abc import Iterator

import dask.array as da
import numpy as np

from .blocks import RUN_BYTES, within_budget
from .outgoing import Outgoing


def strips(stack: Outgoing) -> Iterator[tuple[int, int, np.ndarray]]:
    """(band, first row, pixels). A large scene is computed a row of chunks at a time, all channels at once."""
    data, layout = stack.data, stack.layout
    inner = 2 + ("c" in layout.axes)
    if not isinstance(data, da.Array) or math.prod(data.shape[-inner:]) * data.itemsize <= within_budget(
        RUN_BYTES
    ):
        for band, plane in enumerate(stack.planes(2)):
            yield band, 0, plane
        return
    for number, place in enumerate(np.ndindex(*data.shape[:-inner])):
        top = 0
        for height in data.chunks[-2]:
            strip = np.asarray(data[place][..., top : top + height, :]).reshape(-1, height, data.shape[-1])
            for channel, pixels in enumerate(strip):
                yield number * len(strip) + channel, top, stack.convert(pixels)
            stack.written(strip.size)
            top += height
