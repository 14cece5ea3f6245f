"""Resampling to any size, keeping the extent and the flux per area."""

import numpy as np
from scipy import sparse

from ...stack.types import Array

_BALANCING_ROUNDS = 8


def resizing_matrix(old: int, new: int) -> sparse.csr_array:
    """The (new, old) weights along one axis: Keys's cubic, widened when shrinking so that it anti-aliases."""
    width = max(old / new, 1)
    centres = (np.arange(new)[:, None] + 0.5) * old / new - 0.5
    reach = int(np.ceil(2 * width))
    taps = np.floor(centres).astype(int) + np.arange(1 - reach, reach + 1)
    weights = _cubic(np.abs(taps - centres) / width)
    taps %= 2 * old
    taps = np.minimum(taps, 2 * old - 1 - taps)  # Mirrored at the edges.
    # Every old pixel should give the same in all, or a spot's flux would depend on where it lies.
    for _ in range(_BALANCING_ROUNDS):
        weights /= np.bincount(taps.ravel(), weights.ravel(), old)[taps]
        weights /= weights.sum(axis=1, keepdims=True)
    rows = np.arange(new).repeat(taps.shape[1])
    return sparse.csr_array((weights.ravel().astype(np.float32), (rows, taps.ravel())), shape=(new, old))


def resample(frame: Array, down: sparse.csr_array, across: sparse.csr_array) -> Array:
    """A (c, y, x) frame through two such matrices. A new pixel is NaN if half its weight is on missing ones."""

    def through(plane: Array) -> Array:
        moved: Array = (across @ (down @ plane.astype(np.float32, copy=False)).T).T
        return moved

    def of_known(plane: Array) -> Array:
        known = np.isfinite(plane)
        if known.all():
            return through(plane)
        share = through(known)
        return through(np.where(known, plane, 0)) / np.where(share > 0.5, share, np.float32(np.nan))

    return np.stack([of_known(plane) for plane in frame])


def _cubic(distance: Array) -> Array:
    near = (1.5 * distance - 2.5) * distance**2 + 1
    far = -0.5 * (distance - 1) * (distance - 2) ** 2
    return np.where(distance < 1, near, np.where(distance < 2, far, 0))
