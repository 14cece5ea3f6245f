"""Moving one block of a frame or volume onto the reference, by a global transform."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import ndimage

from ...stack.types import Array
from ..filters.lifting import lifted
from .coverage import corners, is_inside
from .interpolation import REACH, interpolated_at, nearest_at, shifted
from .transforms import Warp, project

_FLOOR_REACH = 2  # Of the neighbourhood whose darkest pixel is the floor, and which pays for lifting to it.
Box: TypeAlias = Sequence[range]  # Pixels along z, y and x.
# A Warp moves each plane alike; a 4 x 4 matrix moves a volume.
Motion: TypeAlias = Warp | Array


@dataclass(frozen=True, eq=False)
class Mover:
    """`fill` goes where a frame of `shape` (z, y, x) has no data; None repeats its edge."""

    shape: tuple[int, ...]
    interpolation: str
    fill: Any
    nodata: float | None

    def needs(self, motion: Motion, target: Box) -> Box:
        """The part of the frame that is read to make `target`. Never empty."""
        grid = motion.grid if isinstance(motion, Warp) else None
        # Between its nodes the spline overshoots, but by less than this.
        slack = 0.0 if grid is None else 2 * float(np.abs(grid).max())
        ends = _backward(motion) @ corners(target, slack)
        box = [range(size) for size in self.shape]
        if (ends[-1] > 0).all() or (ends[-1] < 0).all():  # Otherwise a homography's horizon crosses it.
            reach = REACH[self.interpolation]
            for axis, (at, size) in enumerate(zip(ends[:-1] / ends[-1], self.shape, strict=True)):
                first, last = math.floor(at.min()) - reach, math.ceil(at.max()) + reach
                box[axis] = range(min(max(first, 0), size - 1), min(max(last, 0), size - 1) + 1)
        return (target[0], *box[1:]) if isinstance(motion, Warp) else tuple(box)

    def __call__(self, stored: Array, source: Box, motion: Motion, target: Box) -> Array:
        """The (z, c, y, x) block at `target`, from the frame's pixels `stored` at `source`."""
        exact = self.interpolation == "nearest"
        image = stored if exact else self._as_float(stored)
        shift = _backward_shift(motion)
        if shift is not None and (exact or not np.isnan(image).any()):
            origin = [to.start - at.start + step for to, at, step in zip(target, source, shift, strict=True)]
            moved = shifted(image, origin, [len(side) for side in target], self.interpolation)
            covered = self._covered([at + step for at, step in zip(np.ix_(*target), shift, strict=True)])
        else:
            planes = [self._plane(image, source, motion, z, target) for z in target[0]]
            moved, covered = (np.stack(part) for part in zip(*planes, strict=True))
        if not exact and self.nodata is not None:
            with np.errstate(over="ignore"):
                marker = np.float32(self.nodata)
            if np.isfinite(marker):
                # A real value that happens to equal nodata must not become a hole.
                moved[moved == marker] = np.nextafter(marker, np.float32(marker <= 0))
                moved[np.isnan(moved)] = marker
        if self.fill is not None:
            np.copyto(moved, self.fill, where=~covered[:, None])
        return moved

    def _plane(self, image: Array, source: Box, motion: Motion, z: int, target: Box) -> tuple[Array, Array]:
        points = np.empty((3, len(target[1]), len(target[2])))
        points[0] = z
        points[1], points[2] = np.ix_(*target[1:])
        if isinstance(motion, Warp):
            points[1:] = motion.inverse(points[1:])
        else:
            points = project(_backward(motion), points)
        covered = self._covered(list(points))
        points[np.isnan(points)] = 0
        points -= np.reshape([side.start for side in source], (3, 1, 1))
        if self.interpolation == "nearest":
            return nearest_at(image, points), covered
        return interpolated_at(image, points, self.interpolation), covered

    def _covered(self, points: Sequence[Array]) -> Array:
        z, y, x = map(is_inside, points, self.shape)
        return z & y & x

    def _as_float(self, stored: Array) -> Array:
        with np.errstate(over="ignore"):
            image = stored.astype(np.float32, order="C")
            if stored.dtype.kind == "f":
                image[np.isinf(image)] = np.nan
            if self.nodata is not None:
                image[stored == self.nodata] = np.nan
        return image


def _backward(motion: Motion) -> Array:
    """The 4 x 4 matrix from the reference to the frame. Of a Warp, only y and x are meaningful."""
    if not isinstance(motion, Warp):
        return np.linalg.inv(motion)
    back = np.eye(4)
    back[1:, 1:] = np.linalg.inv(motion.matrix)
    return back


def _backward_shift(motion: Motion) -> Array | None:
    """The (z, y, x) step from the reference to the frame, if the motion is no more than that."""
    if isinstance(motion, Warp) and motion.grid is not None:
        return None
    back = _backward(motion)
    return back[:3, 3] if np.array_equal(back[:, :3], np.eye(4, 3)) and back[3, 3] == 1 else None


class FlooredMover(Mover):
    """Moves a sharp image by a `Warp` without digging pits beside its bright spots.

    No pixel ends up darker than all those near where it came from, and the total is kept.
    """

    def needs(self, motion: Motion, target: Box) -> Box:
        return super().needs(motion, _widened(target, 3 * _FLOOR_REACH))

    def __call__(self, stored: Array, source: Box, motion: Motion, target: Box) -> Array:
        margin, near = 2 * _FLOOR_REACH, (1, 1, 2 * _FLOOR_REACH + 1, 2 * _FLOOR_REACH + 1)
        wide = _widened(target, margin)
        moved = super().__call__(stored, source, motion, wide)
        darkest = ndimage.minimum_filter(np.where(np.isnan(stored), np.inf, stored), near)
        floor = Mover.__call__(replace(self, interpolation="nearest"), darkest, source, motion, wide)
        return lifted(moved, floor, _FLOOR_REACH)[..., margin:-margin, margin:-margin]


def _widened(box: Box, margin: int) -> Box:
    return box[0], *(range(side.start - margin, side.stop + margin) for side in box[1:])
