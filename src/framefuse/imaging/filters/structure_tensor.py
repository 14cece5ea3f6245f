"""The local direction and strength of an image's gradients, pooled over similar patches."""

import cv2
import numpy as np

from ...stack.types import Array
from ..jit.compiled import kernel


def nonlocal_tensor(image: Array, search: int, patch: int, similarity: float) -> Array:
    """The (yy, yx, xx) products of gradients, averaged over the pixels within `search` of each pixel.

    Each counts ``exp(-d / similarity)``, where `d` is the root mean square difference between the patches
    that reach `patch` pixels around the two. The image is mirrored at its edges.
    """
    rows, cols = image.shape
    margin = 2 * search + patch + 1
    padded = np.pad(np.asarray(image, np.float32), margin, mode="symmetric")
    along_y, along_x = np.gradient(padded)
    products = np.stack([along_y * along_y, along_y * along_x, along_x * along_x])
    tensor = products[:, margin:-margin, margin:-margin].copy()
    height, width = rows + 2 * (margin - search), cols + 2 * (margin - search)
    here = padded[search : search + height, search : search + width]
    span = range(-search, search + 1)
    for y, x in ((y, x) for y in span for x in span if (y, x) > (0, 0)):
        there = padded[search + y : search + y + height, search + x : search + x + width]
        distance = np.sqrt(np.abs(cv2.blur(np.square(here - there), (2 * patch + 1,) * 2)))
        weights = np.exp(np.maximum(distance * np.float32(-1 / similarity), np.float32(-30)))
        _add_both_ways(tensor, products, weights, y, x)
    return tensor / np.float32(len(span) ** 2)


@kernel
def _add_both_ways(tensor: Array, products: Array, weights: Array, down: int, right: int) -> None:
    """The weight between a pixel and the one a step on serves both. All three arrays share their middle."""
    _, rows, cols = tensor.shape
    outer, inner = (products.shape[1] - rows) // 2, (weights.shape[0] - rows) // 2
    for y in range(rows):
        onward, back = weights[inner + y, inner:], weights[inner + y - down, inner - right :]
        for k in range(3):
            out = tensor[k, y]
            ahead = products[k, outer + y + down, outer + right :]
            behind = products[k, outer + y - down, outer - right :]
            for x in range(cols):
                out[x] += onward[x] * ahead[x] + back[x] * behind[x]
