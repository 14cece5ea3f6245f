"""Where the pixels of two adjacent frames are at a moment between them."""

from dataclasses import dataclass

import numpy as np

from ...stack.types import Array
from ..filters.smoothing import fill_holes, smooth
from ..warps.flows import compose_flows

_AGREE = 6.0  # Pixels by which the accelerations at the two ends may differ.
_JERK = 0.5  # They may also differ by this share of their size.
_WIDTH = 2.0


@dataclass(frozen=True, eq=False)
class Paths:
    """Each pair holds a (2, y, x) field on the earlier frame's grid, then one on the later frame's."""

    phase: float  # The moment: 0 is the earlier frame and 1 the later.
    across: tuple[Array, Array]  # Onto the other frame.
    motion: tuple[Array, Array]  # Onto the moment.

    @classmethod
    def through(
        cls, phase: float, forward: Array, backward: Array, before: Array | None, after: Array | None
    ) -> "Paths":
        """`before` and `after` lead outwards, to a third and a fourth frame. With them the paths curve."""
        across = (forward, backward)
        accelerations = [
            None if out is None else own + out for own, out in zip(across, (before, after), strict=True)
        ]
        motion = []
        for side, share in enumerate((phase, 1 - phase)):
            far = accelerations[1 - side]
            far = None if far is None else compose_flows(across[side], far) - across[side]
            acceleration = _acceleration(accelerations[side], far, share)
            motion.append(np.float32(share) * (across[side] - np.float32((1 - share) / 2) * acceleration))
        return cls(phase, across, (motion[0], motion[1]))


def _acceleration(near: Array | None, far: Array | None, share: float) -> Array | np.float32:
    """That of the cubic through four frames, as far as its two ends bear each other out."""
    if near is None or far is None:
        known = far if near is None else near
        if known is None:
            return np.float32(0)
        near, far = known, np.zeros_like(known)
    mean = near + np.float32((1 + share) / 3) * (far - near)
    doubt = smooth(np.square(near - far).sum(axis=0), _WIDTH) / (
        _AGREE**2 + _JERK * np.square(mean).sum(axis=0)
    )
    return mean / (1 + doubt)


def splat(values: Array, motion: Array, priority: Array) -> tuple[Array, Array]:
    """(n, y, x) values carried along `motion`, and how many pixels land on each place.

    Where several land together, they are weighted by `priority`. Where none does, the values are filled in.
    """
    rows, cols = priority.shape
    # A margin of one pixel, two at the far ends, catches all that leaves the frame.
    y, x = (np.indices((rows, cols), np.float32) + motion).reshape(2, -1)
    y, x = y.clip(-1, rows) + 1, x.clip(-1, cols) + 1
    top, left = y.astype(np.intp), x.astype(np.intp)
    down, across = y - top, x - left
    parts = np.stack([np.ones_like(priority), priority, *(values * priority)]).reshape(len(values) + 2, -1)
    sums = np.zeros((len(parts), (rows + 3) * (cols + 3)))
    for row, row_share in ((top, 1 - down), (top + 1, down)):
        for col, col_share in ((left, 1 - across), (left + 1, across)):
            at, share = row * (cols + 3) + col, row_share * col_share
            for total, part in zip(sums, parts, strict=True):
                total += np.bincount(at, part * share, len(total))
    cover, weight, *totals = sums.reshape(-1, rows + 3, cols + 3)[:, 1:-2, 1:-2].astype(np.float32)
    weight = np.where(cover > 0.01, weight, np.float32(np.nan))
    return np.stack([fill_holes(total / weight) for total in totals]), cover
