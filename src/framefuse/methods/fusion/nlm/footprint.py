"""The weights of eq. 4.18 for a single pixel, to be looked at."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....stack.types import Array
from .samples import Source


def patch_weights(
    source: Source, estimate: Array, pixel: tuple[int, int], half: int, falloff: float
) -> tuple[Array, Array]:
    """The source's pixels (n, 2) within reach of a high-resolution `pixel`, and the weight of each."""
    step = source.step
    moves = np.reshape(pixel, (2, 1, 1)) - (step * np.indices(source.values.shape[1:]) + source.anchor)
    moves = moves - np.rint(source.centre)
    rows, cols = np.nonzero(
        (np.abs(moves) <= source.reach).all(axis=0) & ~np.isnan(source.values).all(axis=0)
    )
    around = [
        np.clip(at + step * np.arange(-half, half + 1), 0, size - 1)
        for at, size in zip(pixel, estimate.shape[1:], strict=True)
    ]
    own = estimate[:, around[0][:, None], around[1]]
    patches, factors, norms = source.padded(half)
    patches, factors = (
        sliding_window_view(part, own.shape[1:], (1, 2))[:, rows, cols] for part in (patches, factors)
    )
    distance = (factors * (patches - own[:, None]) ** 2).sum(axis=(0, 2, 3)) * norms[rows, cols]
    decay = (falloff + source.falloff) * (moves[:, rows, cols] ** 2).sum(axis=0) + source.penalty
    return np.column_stack([rows, cols]), np.exp(-distance - decay)
