"""Big frames are cut into tiles that overlap, and only the middle of each result is kept."""

import itertools
import math
from dataclasses import dataclass

from .memory import fitting_side
from .types import Array

TILE_SIDE = 1024  # In output pixels.


@dataclass(frozen=True)
class Span:
    """Along one axis: `start` to `stop` is read, and the result is kept from `first` to `last`."""

    start: int
    first: int
    last: int
    stop: int

    def kept(self, scale: int = 1) -> slice:
        return slice((self.first - self.start) * scale, (self.last - self.start) * scale)

    def finer(self, scale: int, size: int) -> "Span":
        """On a grid of `size` pixels. The last span also takes those that make no whole low-resolution pixel."""
        stop = size if self.stop == size // scale else self.stop * scale
        return Span(self.start * scale, self.first * scale, self.last * scale, stop)


@dataclass(frozen=True)
class Tile:
    index: tuple[int, int]
    rows: Span
    cols: Span

    @property
    def read(self) -> tuple[slice, slice]:
        return slice(self.rows.start, self.rows.stop), slice(self.cols.start, self.cols.stop)

    @property
    def origin(self) -> tuple[int, int]:
        return self.rows.start, self.cols.start

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.cols.stop - self.cols.start

    def finer(self, scale: int, shape: tuple[int, int]) -> "Tile":
        return Tile(self.index, self.rows.finer(scale, shape[0]), self.cols.finer(scale, shape[1]))

    def trim(self, result: Array, scale: int = 1) -> Array:
        return result[..., self.rows.kept(scale), self.cols.kept(scale)]


def cut(shape: tuple[int, int], *, halo: int, scale: int = 1, share: float = 1) -> list[Tile]:
    """Tiles of frames of `shape`, each read with `halo` more pixels on every side.

    Work that takes much memory for each pixel asks for a `share` of the usual side.
    """
    side = max(fitting_side(int(TILE_SIDE * share)) // scale, 4 * halo)
    rows, cols = (_spans(size, side, halo) for size in shape)
    return [Tile((i, j), row, col) for i, row in enumerate(rows) for j, col in enumerate(cols)]


def whole(shape: tuple[int, int]) -> Tile:
    return Tile((0, 0), Span(0, 0, shape[0], shape[0]), Span(0, 0, shape[1], shape[1]))


def _spans(size: int, side: int, halo: int) -> list[Span]:
    count = max(math.ceil((size - 2 * halo) / side), 1)
    # Every tile starts on a multiple of 16, so that grids of cells and blocks line up between tiles.
    step, halo = (16 * math.ceil(length / 16) for length in (size / count, halo))
    edges = [*range(0, size, step), size]
    return [
        Span(max(first - halo, 0), first, last, min(last + halo, size))
        for first, last in itertools.pairwise(edges)
    ]
