"""Points moved between their frames and the reference."""

from functools import partial

import numpy as np
import numpy.typing as npt

from ...imaging.warps.transforms import project
from ...stack.types import Array
from .transforms import Transforms, frame_counts, warp_at


def moved_points(registration: Transforms, points: npt.ArrayLike, inverse: bool = False) -> Array:
    moved = np.array(points, float, order="C")
    sizes, space = frame_counts(registration), len(registration.shape)
    if moved.shape == (0,):
        return moved
    if moved.ndim not in (1, 2) or moved.shape[-1] - len(sizes) not in (space, 3):
        columns = ", ".join([*sizes, *"zyx"[-space:]])
        raise ValueError(f"points has shape {moved.shape}; give rows of ({columns})")
    rows = np.atleast_2d(moved)
    for column, (axis, size) in zip(rows.T, sizes.items(), strict=False):
        wrong = column[~np.isin(column, np.arange(size))]
        if wrong.size:
            raise ValueError(f"a point has {axis}={wrong[0]:g}; give whole numbers from 0 to {size - 1}")
    frames = np.ravel_multi_index(tuple(rows[:, : len(sizes)].T.astype(int)), registration.failed.shape)
    order = np.argsort(frames)
    numbers, starts = np.unique(frames[order], return_index=True)
    for number, chosen in zip(numbers, np.split(order, starts[1:]), strict=False):
        index = np.unravel_index(number, registration.failed.shape)
        if space == 3:
            move = partial(
                project,
                np.linalg.inv(registration.matrices[index]) if inverse else registration.matrices[index],
            )
            rows[chosen, -3:] = move(rows[chosen, -3:].T).T
        else:
            warp = warp_at(registration, index)
            rows[chosen, -2:] = (warp.inverse if inverse else warp.forward)(rows[chosen, -2:].T).T
    return moved


def centre_shifts(registration: Transforms) -> Array:
    """How far the middle of each frame moves to reach the reference: (..., t, 2), or 3 for volumes."""
    frames = registration.failed.shape
    centre = (np.array(registration.shape) - 1) / 2
    indices = np.indices(frames).reshape(len(frames), -1).T
    moved = moved_points(registration, np.hstack([indices, np.tile(centre, (len(indices), 1))]))
    return (moved[:, len(frames) :] - centre).reshape(*frames, -1)
