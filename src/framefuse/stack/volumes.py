"""Dask graphs over volumes: one task for each channel and each tile along z, y and x."""

import itertools
import math
from collections.abc import Callable, Sequence

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from . import tiles
from .graph import Graph, check_block_count, with_nan
from .labelled import Stack
from .tiles import Span
from .types import Array

# With its halo. A tile of so many voxels takes about a gigabyte to deconvolve.
TILE_VOXELS = 2**24
TILE_DEPTH = 128

Place = tuple[int, int, int, int]  # Position, view, time and channel.


def read_volume(graph: Graph, stack: Stack, place: Place, box: Sequence[slice]) -> TaskRef:
    """(z, y, x) floats, NaN where missing."""
    index = (*place, *(end for cut in box for end in (cut.start, cut.stop)))
    where: list[int | slice] = [place[0], box[0], *place[1:], *box[1:]]
    stored, mask = graph.region("read-volume", index, stack.data, where), None
    if stack.valid is not None:
        fitted = [
            slice(None) if size == 1 and isinstance(at, slice) else at
            for at, size in zip(where, stack.valid.shape, strict=True)
        ]
        mask = graph.region("mask-volume", index, stack.valid, fitted)
    return graph.task("volume", index, with_nan, stored, mask, stack.nodata, None)


def map_volumes(
    name: str, stack: Stack, functions: Sequence[Callable[[Array], Array]], halo: Sequence[int]
) -> da.Array:
    """Each channel's function of its volumes, lazily and in `LAYOUT`. With no halo along z, planes stay apart."""
    depths = _spans(stack.size("z"), max(TILE_DEPTH, 4 * halo[0]) if halo[0] else 1, halo[0])
    room = math.isqrt(TILE_VOXELS // max(span.stop - span.start for span in depths))
    rows, cols = (
        _spans(size, max(min(room - 2 * reach, tiles.TILE_SIDE), 2 * reach, 1), reach)
        for size, reach in zip(stack.frame_shape, halo[1:], strict=True)
    )
    counts = [stack.size("p"), len(depths), *map(stack.size, "vtc"), len(rows), len(cols)]
    check_block_count(math.prod(counts))
    graph, blocks = Graph(name), {}
    for index in itertools.product(*map(range, counts)):
        position, depth, view, time, channel, row, col = index
        spans = depths[depth], rows[row], cols[col]
        box = [slice(span.start, span.stop) for span in spans]
        volume = read_volume(graph, stack, (position, view, time, channel), box)
        blocks[index] = graph.task("solve", index, _middle, functions[channel], volume, spans)
    chunks = [[1] * count for count in counts]
    for axis, along in ((1, depths), (5, rows), (6, cols)):
        chunks[axis] = [span.last - span.first for span in along]
    return graph.array(blocks, chunks, np.float32)


def _spans(size: int, side: int, halo: int) -> list[Span]:
    count = max(math.ceil((size - 2 * halo) / side), 1)
    edges = [size * n // count for n in range(count + 1)]
    return [
        Span(max(first - halo, 0), first, last, min(last + halo, size))
        for first, last in itertools.pairwise(edges)
    ]


def _middle(function: Callable[[Array], Array], volume: Array, spans: Sequence[Span]) -> Array:
    kept = function(volume)[tuple(span.kept() for span in spans)]
    return np.ascontiguousarray(kept)[None, :, None, None, None]
