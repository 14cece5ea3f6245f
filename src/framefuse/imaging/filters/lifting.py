"""Filling the pits of a picture without adding to its total."""

import numpy as np
from scipy import ndimage

from ...stack.types import Array


def lifted(image: Array, floor: Array, reach: int) -> Array:
    """No lower than `floor`. Pixels within `reach` in y and x pay for that, by what they have above the floor."""
    near = (*(1,) * (image.ndim - 2), 2 * reach + 1, 2 * reach + 1)
    lacking, spare = (np.fmax(sign * (image - floor), 0).astype(float) for sign in (-1, 1))
    rate = lacking / np.maximum(ndimage.uniform_filter(spare, near), 1e-30)
    paid = spare * ndimage.uniform_filter(np.minimum(rate, np.prod(near)), near).clip(0, 1)
    return (image + lacking - paid).astype(np.float32)
