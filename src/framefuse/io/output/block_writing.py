"""Writing an uncompressed array a block at a time, so that no whole frame need fit in memory."""

import math
from collections.abc import Iterator
from itertools import accumulate, pairwise, product
from typing import BinaryIO

import dask.array as da
import numpy as np

from .blocks import RUN_BYTES, Blocks, within_budget
from .outgoing import Outgoing
from .runs import RUN_FRAMES


def has_large_frames(stack: Outgoing) -> bool:
    return stack.layout.frame_size * stack.data.dtype.itemsize > within_budget(RUN_BYTES)


def write_blocks(file: BinaryIO, start: int, stack: Outgoing) -> None:
    """Store the stack in C order, from byte `start` on."""
    shape, data = stack.layout.shape, stack.data
    compute = Blocks(data).compute if isinstance(data, da.Array) else data.__getitem__
    for key in _regions(stack):
        block = stack.convert(compute(key))
        split = max((axis for axis, size in enumerate(shape) if block.shape[axis] != size), default=0)
        for place in np.ndindex(*block.shape[:split]):
            index = np.add([part.start for part in key], place + (0,) * (len(shape) - split))
            file.seek(start + int(np.ravel_multi_index(tuple(index), shape)) * block.itemsize)
            file.write(np.ascontiguousarray(block[place], stack.layout.dtype).data)
        stack.written(block.size)
        del block  # or it would be held while the next is computed


def _regions(stack: Outgoing) -> Iterator[tuple[slice, ...]]:
    """Whole chunks, joined as far as memory allows. Channels share their work, so they stay together."""
    data, axes = stack.data, stack.layout.axes
    if isinstance(data, da.Array):
        chunks = [tuple(map(int, sizes)) for sizes in data.chunks]
    else:
        chunks = [(1,) * size for size in data.shape]
    for letter in (letter for letter in "cxyt" if letter in axes):
        axis = axes.index(letter)
        longest = max(chunks[axis])
        fitting = within_budget(RUN_BYTES) * longest // (math.prod(map(max, chunks)) * data.dtype.itemsize)
        limit = {"c": data.shape[axis], "t": min(fitting, RUN_FRAMES)}.get(letter, fitting)
        count = max(1, limit // longest) if limit < data.shape[axis] else len(chunks[axis])
        chunks[axis] = tuple(sum(chunks[axis][at : at + count]) for at in range(0, len(chunks[axis]), count))
    return product(*([slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))] for sizes in chunks))
