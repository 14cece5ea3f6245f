"""Moving a sharp picture without digging pits beside its bright spots."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...stack.types import Array
from ..filters.lifting import lifted
from .mover import Box, Motion, Mover

_REACH = (
    2  # Of the neighbourhood whose darkest pixel is the floor, and of the one that pays for lifting to it.
)


class FlooredMover(Mover):
    """No pixel ends up darker than all those near where it came from, and the total is kept. For a `Warp`."""

    def needs(self, motion: Motion, target: Box) -> Box:
        return super().needs(motion, _widened(target, 3 * _REACH))

    def __call__(self, stored: Array, source: Box, motion: Motion, target: Box) -> Array:
        margin, near = 2 * _REACH, (1, 1, 2 * _REACH + 1, 2 * _REACH + 1)
        wide = _widened(target, margin)
        moved = super().__call__(stored, source, motion, wide)
        darkest = ndimage.minimum_filter(np.where(np.isnan(stored), np.inf, stored), near)
        floor = Mover.__call__(replace(self, interpolation="nearest"), darkest, source, motion, wide)
        return lifted(moved, floor, _REACH)[..., margin:-margin, margin:-margin]


def _widened(box: Box, margin: int) -> Box:
    return box[0], *(range(side.start - margin, side.stop + margin) for side in box[1:])
