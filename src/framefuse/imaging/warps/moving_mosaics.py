"""Moving a Bayer mosaic so that it stays one."""

from dataclasses import replace

import numpy as np

from ...stack.mosaic import SITES
from ...stack.types import Array
from .interpolation import REACH
from .moving_blocks import Box, Motion, Mover
from .transforms import Warp, joined, scaling, undone


class MosaicMover(Mover):
    """Each of the four planes is moved alone, so every pixel keeps its colour."""

    def needs(self, motion: Motion, target: Box) -> Box:
        planes, *sides = super().needs(motion, target)
        more = REACH[self.interpolation] + 2
        return planes, *(
            range(max(side.start - more, 0), min(side.stop + more, size))
            for side, size in zip(sides, self.shape[1:], strict=True)
        )

    def __call__(self, stored: Array, source: Box, motion: Motion, target: Box) -> Array:
        dtype = stored.dtype if self.interpolation == "nearest" else np.float32
        moved = np.empty((len(target[0]), 1, len(target[1]), len(target[2])), dtype)
        for site in SITES:
            (read, own_source), (written, own_target) = _in_plane(source, site), _in_plane(target, site)
            if all(own_target):
                shape = tuple(map(len, _in_plane([range(size) for size in self.shape], site)[1]))
                mover = Mover(shape, self.interpolation, None, self.nodata)
                moved[written] = mover(stored[read], own_source, _of_plane(motion, site), own_target)
        if self.fill is not None:
            # The planes end a pixel apart, and the frame's border is the same for all.
            outline = replace(mover, shape=self.shape, interpolation="nearest", fill=False, nodata=None)
            np.copyto(moved, self.fill, where=~outline(np.ones(stored.shape, bool), source, motion, target))
        return moved


def _in_plane(box: Box, site: tuple[int, int]) -> tuple[tuple[slice, ...], Box]:
    """The index of one plane's pixels within a (z, c, y, x) block at `box`, and their box in that plane."""
    pairs = list(zip(box[1:], site, strict=True))
    index = (slice(None), slice(None), *(slice((at - side.start) % 2, None, 2) for side, at in pairs))
    return index, (
        box[0],
        *(range((side.start + 1 - at) // 2, (side.stop + 1 - at) // 2) for side, at in pairs),
    )


def _of_plane(motion: Motion, site: tuple[int, int]) -> Motion:
    to_mosaic = scaling(2, site)
    if isinstance(motion, Warp):
        return joined(to_mosaic, motion, undone(to_mosaic))
    matrix = np.eye(4)
    matrix[1:, 1:] = to_mosaic.matrix
    return np.linalg.inv(matrix) @ motion @ matrix
