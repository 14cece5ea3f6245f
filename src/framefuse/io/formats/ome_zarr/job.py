"""A store as a list of steps, in an order that an interrupted job can take up again."""

import json
import math
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, islice, product
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr
from dask.task_spec import Task, TaskRef

from ....stack.arrays import Borrowed
from ...labels.record import to_record
from ...output.blocks import Blocks, Index
from ...output.conversion import Conversion
from ...output.ordering import InOrder, scheduler_of
from ...output.outgoing import Outgoing
from ...output.runs import RUN_FRAMES
from .labels import image_attributes, versioned
from .pieces import Piece, block_agrees, store_block, store_halved

ZARR_FORMATS: dict[str, Any] = {"0.4": 2, "0.5": 3}
_CHUNK_SIDE, _COARSEST_SIDE = 1024, 256
LONGEST_RUN = 64  # blocks, which an interrupted job may lose
Step = tuple[Piece, Index | Piece]  # what is written, and what it is made from


class StoreJob:
    """Its steps are the blocks of the stack, and then the chunks of each coarser level."""

    def __init__(self, root: Path, stack: Outgoing, conversion: Conversion, version: str) -> None:
        self.root, self.stack, self.conversion, self.version = root, stack, conversion, version
        self.layout = layout = stack.layout
        self.outer = sum(axis in "pv" for axis in layout.axes)  # OME-Zarr has an image for each of these
        self.blocks = Blocks(_aligned(stack.data, layout.axes))
        self.sides = tuple(map(_chunk_side, self.blocks.array.chunks[-2:]))
        self.shapes = [layout.shape[self.outer :]]
        while max(self.shapes[-1][-2:]) > _COARSEST_SIDE:
            *leading, height, width = self.shapes[-1]
            self.shapes.append((*leading, (height + 1) // 2, (width + 1) // 2))
        count = math.prod(layout.shape[: self.outer])
        self.images = [root / str(n) for n in range(count)] if count > 1 else [root]
        self.nbytes = count * sum(map(math.prod, self.shapes)) * layout.dtype.itemsize
        self._fill = np.nan if layout.dtype.kind == "f" else conversion.fill or 0
        self.record = to_record(layout)
        self.description = json.dumps((self.record, version, layout.dtype.str, self.blocks.array.chunks))

    def stored_bytes(self, done: int) -> int:
        values = sum(math.prod(piece.shape) for piece, _ in islice(self._steps(), done))
        return values * self.layout.dtype.itemsize

    def create(self) -> None:
        zarr_format = ZARR_FORMATS[self.version]
        zarr.create_group(self.root, zarr_format=zarr_format)
        encoding: Any = {"name": "v2" if zarr_format == 2 else "default", "separator": "/"}
        for image in self.images:
            group = zarr.open_group(image, mode="a", zarr_format=zarr_format)
            for level, shape in enumerate(self.shapes):
                group.create_array(
                    str(level),
                    shape=shape,
                    dtype=self.layout.dtype,
                    chunks=self._chunks(shape),
                    fill_value=self._fill,
                    chunk_key_encoding=encoding,
                    dimension_names=None if zarr_format == 2 else tuple(self.layout.axes[self.outer :]),
                )

    def difference(self, done: int, *, is_same_job: bool) -> str | None:
        """How the finished steps differ from this job's, if they do. Nothing is written."""
        try:
            arrays = [zarr.open_array(image / "0", mode="r") for image in self.images]
        except (FileNotFoundError, ValueError):
            return "its images are missing, or are laid out differently"
        array, shape = arrays[0], self.shapes[0]
        if len(arrays) > 1 and (self.root / str(len(arrays))).exists():
            return "it holds more images"
        axes = tuple(self.layout.axes[self.outer :])
        for name, stored, wanted in [
            ("shape", array.shape, shape),
            ("chunk shape", array.chunks, self._chunks(shape)),
            ("dtype", array.dtype.name, self.layout.dtype.name),
            ("Zarr version", array.metadata.zarr_format, ZARR_FORMATS[self.version]),
            ("order of axes", getattr(array.metadata, "dimension_names", axes), axes),
            ("fill value", str(array.fill_value), str(self._fill)),
        ]:
            if stored != wanted:
                return f"its {name} is {stored}, and this job's is {wanted}"
        if not all(file.exists() for piece, _ in islice(self._steps(), done) for file in piece.files(array)):
            return "some of its finished tiles are missing"
        indices = list(islice(self._indices(), done))
        # Even if the fingerprint matches, a library may have changed, so the last block is computed again.
        first = len(indices) - 1 if is_same_job else 0
        self.stack.written(sum(map(self._size, indices[:first])))
        agrees = partial(block_agrees, replace(self.conversion))
        for batch in _batches(iter(indices[first:]), self._run_length()):
            if not all(self._compute(agrees, [(self._piece(index), index) for index in batch], first)):
                return "its finished tiles have other values when they are computed again"
            first += len(batch)
            self.stack.written(sum(map(self._size, batch)))
        return None

    def run(self, done: int, save: Callable[[int], None]) -> None:
        store = partial(store_block, replace(self.conversion))
        halve = partial(store_halved, self.layout.attrs.get("nodata"))
        # A run keeps to one level, since each is made from the one before.
        for name, level in groupby(islice(self._steps(), done, None), lambda step: step[0].array.name):
            for steps in _batches(level, self._run_length()):
                for clipped, missing in self._compute(store if name == "0" else halve, steps, done):
                    self.conversion.clipped += clipped
                    self.conversion.missing += missing
                done += len(steps)
                save(done)
                self.stack.written(sum(self._size(index) for _, index in steps if isinstance(index, tuple)))

    def label(self) -> None:
        """Only now does the store become an image that other programs open."""
        for leftover in list(self.root.rglob("*.partial")):  # of workers that were killed
            leftover.unlink()
        for image in self.images:
            attributes = image_attributes(self.layout, len(self.shapes), self.version, self._ranges(image))
            zarr.open_group(image, mode="r+").attrs.update(attributes)
        series = versioned({"bioformats2raw.layout": 3}, self.version) if len(self.images) > 1 else {}
        # The record may hold NaN, which strict JSON cannot, so it is kept as text.
        zarr.open_group(self.root, mode="r+").attrs.update({**series, "framefuse": self.record})

    def _run_length(self) -> int:
        client = getattr(scheduler_of(self.blocks.array), "__self__", None)
        threads = getattr(client, "nthreads", None)
        length = max(RUN_FRAMES, 4 * (sum(threads().values()) if threads else os.cpu_count() or 1))
        # What two runs of a tile's frames share is computed twice.
        return max(length, min(self.layout.sizes.get("t", 1), LONGEST_RUN))

    def _compute(self, action: Callable[..., Any], steps: Sequence[Step], done: int) -> Any:
        """The results of `action` on each step's piece, with its block or its finer piece."""
        tasks = self.blocks.needed(origin for _, origin in steps if isinstance(origin, tuple))
        name, count = f"write-{uuid.uuid4().hex}", self.blocks.array.npartitions
        keys = [(name, n) for n in range(len(steps))]
        for key, (piece, origin) in zip(keys, steps, strict=True):
            given = TaskRef(self.blocks.key(origin)) if isinstance(origin, tuple) else origin
            tasks[key] = Task(key, action, piece, given)
        span = min(done / count, 1), min((done + len(steps)) / count, 1)
        return InOrder(keys, span).run(scheduler_of(self.blocks.array), tasks)

    def _chunks(self, shape: Sequence[int]) -> tuple[int, ...]:
        return (*(1 for _ in shape[:-2]), *map(min, self.sides, shape[-2:]))

    def _ranges(self, image: Path) -> list[tuple[float, float]]:
        axes, shape = self.layout.axes[self.outer :], self.shapes[-1]
        middle = tuple(slice(None) if a in "cyx" else n // 2 for a, n in zip(axes, shape, strict=True))
        small = np.asarray(zarr.open_array(image / str(len(self.shapes) - 1), mode="r")[middle])
        planes = small.reshape(-1, *shape[-2:])
        seen = [plane[np.isfinite(plane) & (plane != self.layout.attrs.get("nodata"))] for plane in planes]
        return [(float(values.min()), float(values.max())) if values.size else (0.0, 1.0) for values in seen]

    def _indices(self) -> Iterator[Index]:
        """Time runs faster than place, because neighbouring frames of a tile share work."""
        axes, counts = self.layout.axes, self.blocks.array.numblocks
        order = sorted(range(len(axes)), key=lambda n: "pzyxtvc".index(axes[n]))
        for index in product(*(range(counts[n]) for n in order)):
            yield tuple(index[order.index(n)] for n in range(len(axes)))

    def _size(self, index: Index) -> int:
        return math.prod(cut.stop - cut.start for cut in self.blocks.region(index))

    def _piece(self, index: Index) -> Piece:
        number = (
            np.ravel_multi_index(index[: self.outer], self.layout.shape[: self.outer]) if self.outer else 0
        )
        return Piece(self.images[int(number)] / "0", self.blocks.region(index)[self.outer :])

    def _steps(self) -> Iterator[Step]:
        for index in self._indices():
            yield self._piece(index), index
        for level, shape in enumerate(self.shapes[1:], 1):
            sides = (*(1 for _ in shape[:-2]), *self.sides)
            cuts = [
                [slice(start, min(start + side, size)) for start in range(0, size, side)]
                for size, side in zip(shape, sides, strict=True)
            ]
            for image in self.images:
                for region in product(*cuts):
                    finer = (*region[:-2], *(slice(2 * cut.start, 2 * cut.stop) for cut in region[-2:]))
                    yield Piece(image / str(level), region), Piece(image / str(level - 1), finer)


def _batches(items: Iterator[Any], length: int) -> Iterator[list[Any]]:
    while batch := list(islice(items, length)):
        yield batch


def _chunk_side(sizes: Sequence[int]) -> int:
    return sizes[0] if sizes[0] <= 2 * _CHUNK_SIDE else _CHUNK_SIDE


def _aligned(data: np.ndarray | da.Array, axes: str) -> da.Array:
    """In blocks that never share a chunk of the store."""
    if isinstance(data, np.ndarray):
        sides = tuple(_CHUNK_SIDE if axis in "yx" else 1 for axis in axes)
        meta = np.empty((0,) * data.ndim, data.dtype)
        return da.from_array(Borrowed(data), sides, name=False, fancy=False, meta=meta)
    changes = {n: 1 for n, axis in enumerate(axes) if axis in "pv"}
    for n in (data.ndim - 2, data.ndim - 1):
        sizes = data.chunks[n]
        side = _chunk_side(sizes)
        if len(sizes) > 1 and (side < 64 or any(size % side for size in sizes[:-1])):
            changes[n] = _CHUNK_SIDE
    return data.rechunk(changes)
