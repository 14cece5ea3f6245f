"""A window's samples, moved by whole pixels so that they line up in time (section 3.2.4)."""

from dataclasses import dataclass

import numpy as np

from ....imaging.warps.flows import invert
from ....stack.types import Array
from ...base import Window


@dataclass(frozen=True, eq=False)
class Cube:
    """One sample of each frame for each cell of the result's low-resolution grid. No value is interpolated."""

    values: Array  # (t, y, x, c), NaN where missing.
    places: Array  # (t, y, x, 2): where the sample lies, from its cell's centre.
    times: Array  # (t,), from the result's moment. All 0 where time plays no part.
    sources: Array  # (t, y, x, 2): the sample's pixel in its own frame.

    @classmethod
    def of(cls, window: Window, *, subpixel: bool, steps: int | None = None) -> "Cube":
        """With `steps`, motion is rounded to that many steps to a cell."""
        moved = [_move(frame, motion) for frame, motion in zip(window.frames, window.motion, strict=True)]
        values, places, sources = (
            np.ascontiguousarray(np.moveaxis(np.stack(part), 1, -1)) for part in zip(*moved, strict=True)
        )
        if steps:
            places = np.rint(places * steps) / np.float32(steps)
        times = np.zeros(len(moved)) if window.is_still else np.array(window.times, float)
        return cls(values, places if subpixel else np.zeros_like(places), times, sources)

    @property
    def has_time(self) -> bool:
        return bool(np.ptp(self.times) > 0)


def _move(frame: Array, motion: Array) -> tuple[Array, Array, Array]:
    cells = np.indices(frame.shape[1:], np.float32)
    lost = np.asarray(~np.isfinite(motion).all(axis=0))
    motion = np.ascontiguousarray(np.where(lost, 0, motion), np.float32)
    exact = cells + invert(motion)
    nearest = np.rint(exact)
    sources = nearest.clip(0, np.reshape(frame.shape[1:], (2, 1, 1)) - 1).astype(np.int32)
    y, x = sources
    missing = (sources != nearest).any(axis=0) | lost[y, x]
    places = sources + motion[:, y, x] - cells
    # Where the motion tears, no pixel lands in the cell; the one that it leads back to stands in.
    places = np.where(np.abs(places).max(axis=0) <= 1, places, nearest - exact)
    return np.where(missing, np.nan, frame[:, y, x]).astype(np.float32), places.astype(np.float32), sources
