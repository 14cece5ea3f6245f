"""The graph that moves each frame of a stack by its own motion."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import dask.array as da
import numpy as np

from ...imaging.warps.moving_blocks import Box, Motion, Mover
from ...imaging.warps.transforms import Warp, joined, undone
from ...stack.graph import Graph
from ...stack.tiles import cut
from ...stack.types import Array

_SLAB_VOXELS = 2**22


def moved(
    data: da.Array, motions: Array, mover: Mover, kept: Box, dtype: Any, *, name: str = "move"
) -> da.Array:
    """The box `kept` of `data`, which is in `LAYOUT`, after the (p, v, t) `motions`.

    With (p, v, t, c) `motions` each channel has its own. Along these axes, data of length 1 is used for all.
    """
    if motions.ndim == 4:
        channels = [data[..., [c % data.shape[4]], :, :] for c in range(motions.shape[3])]
        each = [moved(own, motions[..., c], mover, kept, dtype, name=name) for c, own in enumerate(channels)]
        together: da.Array = da.concatenate(each, axis=4).rechunk({4: -1})
        return together
    is_volume = isinstance(motions.flat[0], np.ndarray)
    pieces = _pieces(kept, is_volume=is_volume)
    reads_part = is_volume or len(pieces[1]) * len(pieces[2]) > 1
    graph, blocks = Graph(name), {}
    for (position, view, time), motion in np.ndenumerate(motions):
        for parts in itertools.product(*map(enumerate, pieces)):
            (slab, row, col), target = zip(*parts, strict=True)
            index = (position, slab, view, time, 0, row, col)
            source = mover.needs(motion, target) if reads_part else (target[0], *map(range, mover.shape[1:]))
            z, y, x = (slice(side.start, side.stop) for side in source)
            stored = graph.region("read", index, data, (position, z, view, time, slice(None), y, x))
            blocks[index] = graph.task("move", index, _block, mover, stored, source, motion, target)
    slabs, rows, cols = ([len(piece) for piece in side] for side in pieces)
    positions, views, times = ([1] * size for size in motions.shape)
    return graph.array(blocks, [positions, slabs, views, times, [data.shape[4]], rows, cols], dtype)


def for_each_frame(counts: Sequence[int], make: Callable[..., Any]) -> Array:
    """A (p, v, t) or (p, v, t, c) array of the objects ``make(*index)``."""
    made = np.empty(counts, object)
    for index in np.ndindex(*counts):
        made[index] = make(*index)
    return made


def compose_each(*warps: Array | Warp) -> Array:
    """The first warp, then the second, and so on, for each element of arrays of warps, which broadcast."""
    return np.asarray(np.vectorize(joined, [object])(*warps))


def invert_each(warps: Array) -> Array:
    return np.asarray(np.vectorize(undone, [object])(warps))


def _block(mover: Mover, stored: Array, source: Box, motion: Motion, target: Box) -> Array:
    return mover(stored, source, motion, target)[None, :, None, None]


def _pieces(kept: Box, *, is_volume: bool) -> list[list[range]]:
    """The output's chunks along z, y and x."""
    planes, rows, cols = kept
    tiles = cut((len(rows), len(cols)), halo=0)
    depth = max(_SLAB_VOXELS // math.prod(tiles[0].shape), 1) if is_volume else 1
    return [
        [planes[start : start + depth] for start in range(0, len(planes), depth)],
        [rows[tile.read[0]] for tile in tiles if tile.index[1] == 0],
        [cols[tile.read[1]] for tile in tiles if tile.index[0] == 0],
    ]
