"""The points at which a regression is evaluated, and the channels that it is given."""

import numpy as np

from ....imaging.filters.smoothing import fill_holes
from ....stack.types import Array
from ...base import Setup
from .cube import Cube


def fine_points(pixels: Array, setup: Setup) -> Array:
    """The points (n, 3) at which a regression gives the result's pixels (n, 2)."""
    return np.column_stack([(pixels - setup.offset) / setup.scale, np.zeros(len(pixels))])


def sample_points(cube: Cube) -> Array:
    """Where gradients are needed: at every sample or, without time, once for each cell."""
    cells = np.moveaxis(np.indices(cube.values.shape[1:3]), 0, -1)
    points = np.zeros((len(cube.times) if cube.has_time else 1, *cells.shape[:2], 3))
    points[..., :2] = cells + cube.places if cube.has_time else cells
    points[..., 2] = cube.times[: len(points), None, None]
    return points.reshape(-1, 3)


def guide_channel(cube: Cube, setup: Setup) -> Array:
    """The one channel (t, y, x, 1) that steers them all, known wherever any of them is."""
    frames = np.moveaxis(cube.values, -1, 1)
    guide = np.stack([setup.guide([fill_holes(plane) for plane in frame]) for frame in frames])
    return np.where(np.isnan(frames).all(axis=1), np.nan, guide)[..., None]


def channel_groups(missing: Array) -> list[list[int]]:
    """Groups of channels that lack the same samples, and so can share one fit."""
    groups: dict[bytes, list[int]] = {}
    for channel in range(missing.shape[-1]):
        groups.setdefault(missing[..., channel].tobytes(), []).append(channel)
    return list(groups.values())
