"""The planes of many files, one after another."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..input.source import Reader
from ..labels.layout import Layout
from .maps import Box


@dataclass(frozen=True)
class Plan:
    """All that it takes to read a sequence, so that a worker need not open every file again."""

    layout: Layout
    files: list[Path]
    openers: list[Callable[[], Reader]]
    starts: list[int]  # the first plane of each part
    plane_size: int
    tile: tuple[int, int] | None
    image: str
    keep_open: int  # parts that are read by turns
    boxes: list[Box] | None  # where each part lies, if their extents differ
    to_nan: list[float | None] | None  # each part's own nodata, if they differ


class SequenceReader(Reader):
    def __init__(self, plan: Plan) -> None:
        self._plan, self.layout, self.files = plan, plan.layout, plan.files
        self.plane_size, self.tile, self.part = plan.plane_size, plan.tile, plan.image
        self._open: dict[int, Reader] = {}

    def plane(self, index: int) -> np.ndarray:
        if self._plan.boxes:
            return self.window(index, slice(None), slice(None))
        number, index = self._locate(index)
        return self._with_holes(number, self._reader(number).plane(index))

    def window(self, index: int, rows: slice, columns: slice) -> np.ndarray:
        number, index = self._locate(index)
        if not self._plan.boxes:
            return self._with_holes(number, self._reader(number).window(index, rows, columns))
        down, across = range(self.layout.shape[-2])[rows], range(self.layout.shape[-1])[columns]
        pixels = np.full((len(down), len(across)), self.layout.attrs.get("nodata", np.nan), self.layout.dtype)
        top, left, bottom, right = self._plan.boxes[number]
        y0, y1 = max(top, down.start), min(bottom, down.stop)
        x0, x1 = max(left, across.start), min(right, across.stop)
        if y0 < y1 and x0 < x1:
            found = self._reader(number).window(index, slice(y0 - top, y1 - top), slice(x0 - left, x1 - left))
            inside = np.s_[y0 - down.start : y1 - down.start, x0 - across.start : x1 - across.start]
            pixels[inside] = self._with_holes(number, found)
        return pixels

    def _with_holes(self, number: int, pixels: np.ndarray) -> np.ndarray:
        if self._plan.to_nan is None or (nodata := self._plan.to_nan[number]) is None:
            return pixels
        return np.where(pixels == nodata, np.nan, pixels.astype(self.layout.dtype))

    def _locate(self, index: int) -> tuple[int, int]:
        number = bisect_right(self._plan.starts, index) - 1
        return number, index - self._plan.starts[number]

    def _reader(self, number: int) -> Reader:
        if number not in self._open:
            if len(self._open) >= self._plan.keep_open:
                self._open.pop(next(iter(self._open))).close()
            self._open[number] = self._plan.openers[number]()
        return self._open[number]

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()
