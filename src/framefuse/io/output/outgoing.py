"""A stack on its way into a file: computed a run of frames at a time, in the dtype to be stored."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import dask.array as da
import numpy as np

from ..labels.layout import Layout
from .blocks import RUN_BYTES, Blocks
from .ordering import scheduler_of, shares_memory
from .runs import RUN_FRAMES, Runs


@dataclass(frozen=True)
class Outgoing:
    data: np.ndarray | da.Array
    layout: Layout
    convert: Callable[[np.ndarray], np.ndarray] = np.asarray
    written: Callable[[int], None] = lambda _: None  # told how many more values have been stored
    name: str = ""  # what the file will be called once complete
    field_flags: np.ndarray | da.Array | None = None  # of each frame, for interlaced video
    codec: str | None = None  # of video; None leaves it, and `crf`, to the container
    crf: float | None = None
    folder: Path | None = None  # for scratch files. The temporary folder may be held in memory

    def arranged(self, order: str) -> "Outgoing":
        """The same stack with its axes in the format's order; `order` lists every letter."""
        old = self.layout.axes
        axes = "".join(axis for axis in order if axis in old)
        data = self.data.transpose([old.index(axis) for axis in axes])
        layout = replace(self.layout, axes=axes, shape=data.shape, order=self.layout.order or old)
        return replace(self, data=data, layout=layout)

    def planes(self, ndim: int) -> Iterator[np.ndarray]:
        """Every array over the last `ndim` axes, in C order."""
        data, leading = self.data, self.data.ndim - ndim
        if isinstance(data, da.Array) and leading and shares_memory(scheduler_of(data)):
            scratch, itemsize = (self.folder, self.convert), self.layout.dtype.itemsize
            planes = Runs(data, self.layout.axes, self._run_axis(leading), scratch, itemsize).planes(ndim)
        else:
            planes = (np.ascontiguousarray(self.convert(plane)) for plane in self._unconverted(leading))
        with closing(planes):
            for plane in planes:
                yield plane
                self.written(plane.size)

    def _run_axis(self, leading: int) -> int:
        for axis in range(leading - 1):
            if self.layout.axes[axis] not in "pv" and self._step_bytes(axis) <= RUN_BYTES:
                return axis
        return leading - 1

    def _step_bytes(self, axis: int) -> int:
        return math.prod(self.data.shape[axis + 1 :]) * self.data.dtype.itemsize

    def _unconverted(self, leading: int) -> Iterator[np.ndarray]:
        """Of an array in memory, a single plane, or an array that other processes compute."""
        data = self.data
        if not isinstance(data, da.Array):
            yield from (data[place] for place in np.ndindex(*data.shape[:leading]))
        elif not leading:
            yield Blocks(data).compute(())
        else:
            blocks, axis = Blocks(data), self._run_axis(leading)
            # A chunk is computed whole, so a run shorter than one would repeat its work.
            chunk = int(data.chunksize[axis])
            length = max(1, min(RUN_FRAMES, RUN_BYTES // self._step_bytes(axis)) // chunk) * chunk
            for outer in np.ndindex(*data.shape[:axis]):
                for start in range(0, data.shape[axis], length):
                    run = blocks.compute((*outer, slice(start, start + length)))
                    yield from (run[place] for place in np.ndindex(*run.shape[: leading - axis]))
