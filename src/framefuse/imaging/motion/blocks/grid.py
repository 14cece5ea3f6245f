"""From two frames to whole blocks without holes, and from block vectors to a dense field."""

from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage

from ....stack.types import Array


def match_blocks(
    first: Array, second: Array, size: int, match: Callable[[Array, Array], Array], median: bool = False
) -> Array:
    """The dense field (2, y, x) of `match`, which maps finite frames of whole blocks to (2, rows, columns).

    A block that is mostly missing in either frame takes the vector of the nearest one that is not.
    With `median`, each component then becomes its median over 3×3 blocks.
    """
    if first.ndim != 2 or first.shape != second.shape:
        raise ValueError(
            f"block matching needs two (y, x) frames of one shape, not {first.shape} and {second.shape}"
        )
    height, width = first.shape
    margin = ((0, -height % size), (0, -width % size))
    frames = [np.ascontiguousarray(frame, np.float32) for frame in (first, second)]
    if height % size or width % size:
        frames = [np.pad(frame, margin, constant_values=np.nan) for frame in frames]
    known = [np.isfinite(frame) for frame in frames]
    both = known[0] & known[1]
    if not both.any():
        return np.zeros((2, height, width), np.float32)
    vectors = match(_fill(frames[0], known[0]), _fill(frames[1], known[1]))
    if not both.all():
        counts = as_blocks(both, size).sum(axis=(1, 2))
        vectors = _fill(vectors, 2 * counts > counts.max())
    if median:
        vectors = ndimage.median_filter(vectors, (1, 3, 3), mode="mirror")
    dense = vectors.astype(np.float32).repeat(size, axis=2).repeat(size, axis=1)
    return np.ascontiguousarray(dense[:, :height, :width])


def as_blocks(image: Array, size: int) -> Array:
    """A view (block row, y in block, x in block, block column)."""
    return image.reshape(len(image) // size, size, -1, size).transpose(0, 1, 3, 2)


def dct_matrix(size: int) -> Array:
    """The orthonormal DCT of a flattened block."""
    line = fft.dct(np.eye(size), axis=0, norm="ortho")
    return np.kron(line, line)


def tie_break(size: int, squared: bool) -> float:
    """A cost for each step of motion, just above float32's rounding, so that ties go to the smallest."""
    return size**2 * (1e-8 if squared else 5e-5)


def _fill(values: Array, known: Array) -> Array:
    if known.all():
        return values
    rows, columns = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    return np.ascontiguousarray(values[..., rows, columns])
