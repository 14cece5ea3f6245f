"""Which displacements are weighed for each cell of a source (section 4.4.2, coarse to fine)."""

import numpy as np

from ....imaging.filters.smoothing import fill_holes, smooth
from ....imaging.jit.compiled import kernel
from ....stack.types import Array
from .samples import CELL, Source

_BLOCK = CELL // 2


def every_move(source: Source) -> Array:
    """Rows of (top, left, dy, dx): a cell and a displacement. Here, the whole search area."""
    corners, centres = _blocks(source)
    return _around(corners, centres, centres, source.reach, source.reach)


def likely_moves(source: Source, estimate: Array, spread: int) -> Array:
    """Only those within `spread` of the centre, or of a block's best match in whole steps of the source."""
    corners, centres = _blocks(source)
    step, anchor = source.step, source.anchor
    best = centres
    if source.reach > spread:
        first, second = (
            np.stack([smooth(np.ascontiguousarray(fill_holes(plane)), 0.6) for plane in image])
            for image in (source.patches, estimate[:, anchor::step, anchor::step])
        )
        starts = np.rint(centres / step).astype(np.int64)
        best = step * _best_matches(first, second, corners, starts, -(-source.reach // step))
    seeds = np.vstack([centres, best])
    return _around(np.tile(corners, (2, 1)), seeds, np.tile(centres, (2, 1)), spread, source.reach)


def subdivided(moves: Array, factor: int) -> Array:
    """The same displacements for the cells of a source `factor` times finer."""
    if factor == 1:
        return moves
    parts = np.array([(y * CELL, x * CELL, 0, 0) for y, x in np.ndindex(factor, factor)])
    return (parts[:, None] + moves * (factor, factor, 1, 1)).reshape(-1, 4).astype(np.int32)


def _blocks(source: Source) -> tuple[Array, Array]:
    """The corner of each quarter of a cell, and the search centre at its middle."""
    shape = source.patches.shape[1:]
    corners = np.ascontiguousarray(np.mgrid[: shape[0] : _BLOCK, : shape[1] : _BLOCK].reshape(2, -1).T)
    y, x = np.minimum(corners + _BLOCK // 2, np.subtract(shape, 1)).T
    return corners, np.ascontiguousarray(np.rint(np.nan_to_num(source.centre[:, y, x].T)), np.int64)


def _around(corners: Array, seeds: Array, centres: Array, spread: int, reach: int) -> Array:
    """Each cell's displacements near its blocks' seeds and inside their search areas, once each."""
    boxes = np.hstack(
        [
            corners // CELL * CELL,
            np.maximum(seeds - spread, centres - reach),
            np.minimum(seeds + spread, centres + reach),
        ]
    )
    return _union(np.unique(boxes, axis=0))


@kernel
def _union(boxes: Array) -> Array:
    """`boxes` are sorted rows of a cell's corner, and the least and the greatest displacement."""
    room = 0
    for box in boxes:
        room += max(box[4] - box[2] + 1, 0) * max(box[5] - box[3] + 1, 0)
    moves = np.empty((room, 4), np.int32)
    count = first = 0
    for index in range(len(boxes)):
        top, left = boxes[index, 0], boxes[index, 1]
        if top != boxes[first, 0] or left != boxes[first, 1]:
            first = index
        for dy in range(boxes[index, 2], boxes[index, 4] + 1):
            for dx in range(boxes[index, 3], boxes[index, 5] + 1):
                for n in range(first, index):
                    if boxes[n, 2] <= dy <= boxes[n, 4] and boxes[n, 3] <= dx <= boxes[n, 5]:
                        break
                else:
                    moves[count, 0], moves[count, 1], moves[count, 2], moves[count, 3] = top, left, dy, dx
                    count += 1
    return moves[:count]


@kernel
def _best_matches(first: Array, second: Array, corners: Array, starts: Array, reach: int) -> Array:
    channels, rows, cols = first.shape
    best = starts.copy()
    for index in range(len(corners)):
        top, left = corners[index, 0], corners[index, 1]
        least = np.inf
        for ring in range(reach + 1):  # Outwards, so that most sums can be given up early.
            for u in range(-ring, ring + 1):
                for v in range(-ring, ring + 1, 1 if abs(u) == ring else 2 * ring):
                    dy, dx = starts[index, 0] + u, starts[index, 1] + v
                    y0, y1 = max(top, -dy), min(top + _BLOCK, rows, rows - dy)
                    x0, x1 = max(left, -dx), min(left + _BLOCK, cols, cols - dx)
                    if min(y1 - y0, x1 - x0) < 3:
                        continue
                    # Where only noise differs, the smaller move wins.
                    area = (y1 - y0) * (x1 - x0) / (1 + 0.1 * ring)
                    total = np.float32(0)
                    for y in range(y0, y1):
                        for c in range(channels):
                            for x in range(x0, x1):
                                gap = (
                                    first[c, np.uint64(y), np.uint64(x)]
                                    - second[c, np.uint64(y + dy), np.uint64(x + dx)]
                                )
                                total += gap * gap
                        if total >= least * area:
                            break
                    else:
                        least, best[index, 0], best[index, 1] = total / area, dy, dx
    return best
