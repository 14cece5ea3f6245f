"""An output size that is no whole multiple of the frames: the scale that reaches it, and the resampling."""

import itertools
import math
import re
from dataclasses import dataclass

import dask.array as da
import numpy as np
from scipy import sparse

from ...imaging.warps.resample import resample, resizing_matrix
from ...stack.checks import LARGEST_SCALE
from ...stack.coordinates import Regrid
from ...stack.graph import Graph
from ...stack.labelled import Stack
from ...stack.types import Array, StackLike

_CHUNK_SIDE = 2048


@dataclass(frozen=True)
class OutputSize:
    rows: int
    cols: int
    pixel_aspect: float

    @classmethod
    def parse(cls, size: str, source: Stack) -> "OutputSize":
        """A side that is left out follows from the shape in which `source` is displayed."""
        found = re.fullmatch(r"([1-9]\d*)?[x×]([1-9]\d*)?", size.lower()) if isinstance(size, str) else None
        if found is None or not any(found.groups()):
            raise ValueError(
                f"size is {size!r}; give the width and height in pixels as '1920x1080', "
                "or one of them as '1920x' or 'x1080'"
            )
        cols, rows = (int(side or 0) for side in found.groups())
        shape = float(source.attrs.get("pixel_aspect", 1)) * source.size("x") / source.size("y")
        unit = 2 if "frame_rate" in source.attrs else 1  # Most video encoders want even sides.
        wanted = cls(
            rows or unit * max(round(cols / shape / unit), 1),
            cols or unit * max(round(rows * shape / unit), 1),
            shape * rows / cols if rows and cols else 1,
        )
        if wanted.scale_from(source) > LARGEST_SCALE:
            raise ValueError(
                f"a size of {wanted.cols}x{wanted.rows} is more than {LARGEST_SCALE} times the frames' "
                f"{source.size('x')}x{source.size('y')}; give a smaller one"
            )
        return wanted

    def scale_from(self, source: Stack) -> int:
        return math.ceil(max(self.rows / source.size("y"), self.cols / source.size("x")))

    def applied(self, result: StackLike, axes: str) -> StackLike:
        source = Stack.of(result, axes)
        if source.frame_shape != (self.rows, self.cols):
            steps = {"y": source.size("y") / self.rows, "x": source.size("x") / self.cols}
            result = source.result(
                resized(source.data, self.rows, self.cols),
                "resize",
                {"size": f"{self.cols}x{self.rows}", "filter": "bicubic"},
                regrid={axis: Regrid((step - 1) / 2, step) for axis, step in steps.items()},
            )
        if source.labels is not None:
            result.attrs.pop("pixel_aspect", None)
            if not math.isclose(self.pixel_aspect, 1, rel_tol=1e-6):
                result.attrs["pixel_aspect"] = self.pixel_aspect
        return result


def chosen_scale(source: Stack, scale: int | None, size: str | None) -> int:
    """`scale` if it is given, or else the smallest that reaches `size`."""
    if scale is not None:
        return scale
    if size is None:
        raise ValueError("give a scale, such as scale=2, or an output size, such as size='1920x1080'")
    return OutputSize.parse(size, source).scale_from(source)


def resized(data: da.Array, rows: int, cols: int) -> da.Array:
    """Lazy float32 over the same extent, from data that is in `LAYOUT` with NaN where it is missing."""
    graph, blocks = Graph("resize"), {}
    downs, acrosses = _pieces(data.shape[-2], rows), _pieces(data.shape[-1], cols)
    for frame, (row, (ys, down)), (col, (xs, across)) in itertools.product(
        np.ndindex(data.shape[:4]), enumerate(downs), enumerate(acrosses)
    ):
        index = (*frame, 0, row, col)
        part = graph.region("read", index, data, (*frame, slice(None), ys, xs))
        blocks[index] = graph.task("resample", index, _block, part, down, across)
    sides = [[matrix.shape[0] for _, matrix in pieces] for pieces in (downs, acrosses)]
    return graph.array(blocks, [*((1,) * n for n in data.shape[:4]), data.shape[4:5], *sides], np.float32)


def _pieces(old: int, new: int) -> list[tuple[slice, sparse.csr_array]]:
    """For each chunk along an axis, the old pixels that it reads and their weights."""
    whole, pieces = resizing_matrix(old, new), []
    length = max(min(_CHUNK_SIDE, 2 * _CHUNK_SIDE * new // old), 1)
    for start in range(0, new, length):
        part = whole[start : start + length]
        read = slice(int(part.indices.min()), int(part.indices.max()) + 1)
        pieces.append((read, part[:, read]))
    return pieces


def _block(frame: Array, down: sparse.csr_array, across: sparse.csr_array) -> Array:
    return resample(frame, down, across)[None, None, None, None]
