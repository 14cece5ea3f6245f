"""A stack on its way into a file: computed a run of frames at a time, in the dtype to be stored."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import dask.array as da
import numpy as np

from ..labels.layout import Layout
from .blocks import RUN_BYTES, Blocks

# Neighbouring frames share work, so they are computed together, as far as memory allows.
RUN_FRAMES = 16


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

    def arranged(self, order: str) -> "Outgoing":
        """The same stack with its axes in the format's order; `order` lists every letter."""
        old = self.layout.axes
        axes = "".join(axis for axis in order if axis in old)
        data = self.data.transpose([old.index(axis) for axis in axes])
        layout = replace(self.layout, axes=axes, shape=data.shape, order=self.layout.order or old)
        return replace(self, data=data, layout=layout)

    def planes(self, ndim: int) -> Iterator[np.ndarray]:
        """Every array over the last `ndim` axes, in C order."""
        for run in self._runs(self.data.ndim - ndim):
            for place in np.ndindex(*run.shape[: run.ndim - ndim]):
                plane = np.ascontiguousarray(self.convert(run[place]))
                yield plane
                self.written(plane.size)

    def _runs(self, leading: int) -> Iterator[np.ndarray]:
        shape = self.data.shape
        take = Blocks(self.data).compute if isinstance(self.data, da.Array) else self.data.__getitem__
        for axis in range(leading):
            fitting = RUN_BYTES // (math.prod(shape[axis + 1 :]) * self.data.dtype.itemsize)
            if axis == leading - 1 or (fitting and self.layout.axes[axis] not in "pv"):
                # A chunk is computed whole, so a run shorter than one would repeat its work.
                chunk = int(self.data.chunksize[axis]) if isinstance(self.data, da.Array) else 1
                length = max(1, min(RUN_FRAMES, fitting) // chunk) * chunk
                for outer in np.ndindex(*shape[:axis]):
                    for start in range(0, shape[axis], length):
                        yield np.asarray(take((*outer, slice(start, start + length))))
                return
        yield np.asarray(take(()))
