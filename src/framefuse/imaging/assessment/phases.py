"""Where within a low-resolution pixel the frames' samples fall."""

import numpy as np

from ...stack.types import Array
from ..warps.transforms import project

# A `phase_spread` below this is no motion. It is that of shifts with a standard deviation of 0.07 pixels.
LEAST_SPREAD = 0.1


def sample_phases(matrices: Array, shape: tuple[int, ...]) -> Array:
    """(t, 9, 2): the sub-pixel position of nine pixels across each frame. The fifth is the middle one."""
    points = np.reshape(np.meshgrid(*(np.round(size * np.array([0.2, 0.5, 0.8])) for size in shape)), (2, -1))
    return np.stack([project(matrix, points).T % 1 for matrix in matrices])


def phase_spread(phases: Array) -> Array:
    """Along y and x: 0 if all frames sample the same places, 1 if their aliases cancel."""
    return 1 - np.abs(np.exp(2j * np.pi * phases).mean(axis=0)).mean(axis=0)


def phase_coverage(phases: Array, scale: int) -> float:
    """The share of a low-resolution pixel that is covered when each sample is one high-resolution pixel wide."""
    steps = (np.arange(8 * scale) + 0.5) / (8 * scale)
    near = np.abs((phases[..., None] - steps + 0.5) % 1 - 0.5) <= 0.5 / scale
    return float((near[:, :, 0, :, None] & near[:, :, 1, None, :]).any(axis=0).mean())


def even_halves(phases: Array) -> tuple[Array, Array]:
    """Two sets of frames, each well spread. Odd and even frames would split a regular scan by column."""
    random, middle = np.random.default_rng(0), len(phases) // 2
    orders = [random.permutation(len(phases)) for _ in range(32)]
    splits = [(np.sort(order[:middle]), np.sort(order[middle:])) for order in orders]
    return max(splits, key=lambda split: min(phase_spread(phases[half]).sum() for half in split))
