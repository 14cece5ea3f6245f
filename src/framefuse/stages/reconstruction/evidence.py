"""The result of `evidence`."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import dask
import numpy as np

from ...stack.graph import boxed
from ...stack.labelled import Stack
from ...stack.types import Array, StackLike
from .evidence_solver import LAYERS, FrameUse

NOT_FOUND = "what is followed was not found"
Row = dict[str, Any]
# One tile's position, depth and view; its frames' uses and why any were left out, both by time.
TileUses = tuple[tuple[int, int, int], Mapping[int, FrameUse], Mapping[int, str]]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Evidence:
    """A still, and what it rests on. The arrays are lazy, labelled like the still, and share one solve.

    Attributes
    ----------
    image
        The still, as `super_resolve` gives it.
    plain
        What there is without it: the interpolated reference frame, or for ``"auto"`` the aligned mean.
    uncertainty
        The standard deviation that each pixel would show if the series were recorded again, in the stack's units.
        It covers the camera's noise alone: not a wrong blur, fixed pattern, change, or detail that was smoothed away.
    support
        How many samples lie in each pixel, each counted by its weight.
    outlook
        One sentence on what these frames could gain.
    """

    image: StackLike
    plain: StackLike
    uncertainty: StackLike
    support: StackLike
    outlook: str
    _rows: Any = field(default=None)  # An array, lazy or not, whose one element is the table.

    def __repr__(self) -> str:
        return f"Evidence: {self.outlook}"

    def compute(self, **options: Any) -> "Evidence":
        """The same with everything in memory, from one solve. The options go to `dask.compute`."""
        names = (*LAYERS, "_rows")
        found = dask.compute(*(getattr(self, name) for name in names), optimize_graph=False, **options)
        return replace(self, **dict(zip(names, found, strict=True)))

    def table(self) -> list[Row]:
        """A row for each frame. It solves the still, unless `compute` has.

        ``frame`` and ``time`` say which. ``dy`` and ``dx`` are the shift, in the frame's pixels, that brings it onto
        the still. ``weight``, from 0 to 1, is the mean share of its samples that was used, and ``sharpness`` its
        fine detail beside that of the sharpest frame. ``left_out`` says why it was, or is empty.
        """
        return [dict(row) for row in np.asarray(self._rows)[0]]

    def write_table(self, path: str | PathLike[str], *, first: int = 0, overwrite: bool = False) -> None:
        """Save the `table` as CSV, with the frames counted from `first`."""
        from ...io.output.sidecar import check_sidecar, write_sidecar

        check_sidecar(path, (".csv",), overwrite=overwrite)
        text, rows = io.StringIO(), self.table()
        writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(row | {"frame": row["frame"] + first} for row in rows)
        write_sidecar(path, text.getvalue().encode())


def times_of(stack: Stack) -> list[Any]:
    """Dates as text, and numbers. Other labels are dropped: a spreadsheet could take them for formulas."""
    times = stack.coordinate("t")
    if times is None or "t" not in stack.axes:
        return [None] * stack.size("t")
    if times.dtype.kind == "M":
        return list(np.datetime_as_string(times, "auto").tolist())
    if times.dtype.kind == "m":
        times = times / np.timedelta64(1, "s")
    return list(times.tolist()) if times.dtype.kind in "fiu" else [None] * stack.size("t")


def frame_table(
    tiles: Sequence[TileUses], times: Sequence[Any], shifts: Sequence[tuple[int, int] | None]
) -> Array:
    """A row for each plane and frame, averaged over the tiles, in a `boxed` list. `shifts` are those of `Job`."""
    planes, rows = sorted({plane for plane, _, _ in tiles}), []
    for plane in planes:
        own = [(uses, reasons) for at, uses, reasons in tiles if at == plane]
        where = {axis: at for axis, at, last in zip("pzv", plane, planes[-1], strict=True) if last}
        sharpest = max(np.mean([uses[time].sharpness for uses, _ in own]) for time in range(len(times))) or 1
        for time, label in enumerate(times):
            uses = np.array([uses[time] for uses, _ in own])
            used = uses[uses[:, 2] > 0]
            dy, dx, _, sharpness = used.mean(axis=0).tolist() if len(used) else [np.nan] * 4
            if shifts:
                dy, dx = np.add((dy, dx), shifts[time] or np.nan).tolist()
            numbers = {
                "dy": dy,
                "dx": dx,
                "weight": uses[:, 2].mean(),
                "sharpness": min(sharpness / sharpest, 1),
            }
            reason = next(
                (reasons[time] for _, reasons in own if time in reasons),
                "" if len(used) else "no usable pixel",
            )
            reason = NOT_FOUND if shifts and shifts[time] is None else reason
            rows.append(
                {**where, "frame": time, "time": label}
                | {
                    name: None if np.isnan(value) else round(float(value), 4)
                    for name, value in numbers.items()
                }
                | {"left_out": "in part: " * bool(reason and len(used)) + reason}
            )
    return boxed(rows)
