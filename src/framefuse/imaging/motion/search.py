"""A quick, wide search for dense motion, to be refined by whoever asks."""

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.smoothing import fill_holes, smooth_known
from ..warps.flows import warp_image

_SMALLEST = 48  # OpenCV's DIS crashes the process on frames much smaller than this.


def search_motion(first: Array, second: Array, *, finest: int = 0) -> Array:
    """Dense inverse search (Kroeger et al.), down to pyramid level `finest`. Any value range will do."""
    rows, cols = first.shape
    pair = np.stack([fill_holes(first), fill_holes(second)])
    low, high = np.percentile(pair[:, ::3, ::3], (0.1, 99.9))
    if not high > low:
        low, high = pair.min(), pair.max()
    if not high > low:
        return np.zeros((2, rows, cols), np.float32)
    pair = ((pair - low) * (255 / (high - low)) + 0.5).clip(0, 255).astype(np.uint8)
    pair = np.pad(pair, ((0, 0), (0, max(_SMALLEST - rows, 0)), (0, max(_SMALLEST - cols, 0))), mode="edge")
    # A new object for each call, as threads cannot share one.
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    search.setFinestScale(finest)
    search.setPatchStride(4)
    search.setGradientDescentIterations(12)
    search.setVariationalRefinementIterations(3)
    flow = search.calc(pair[0], pair[1], None)  # type: ignore[call-overload]
    return np.ascontiguousarray(flow[:rows, :cols, ::-1].transpose(2, 0, 1))


def steadied(first: Array, second: Array, field: Array) -> Array:
    """The field's commonest shift wherever that explains the frames nearly as well: it is less noisy."""
    common = np.empty_like(field)
    common[:] = np.median(field[:, ::4, ::4], axis=(1, 2), keepdims=True)
    first, second = smooth_known(first, 0.8), smooth_known(second, 0.8)
    whole, local = (
        smooth_known((first - warp_image(second, moves, cv2.INTER_CUBIC)) ** 2, 3) + np.float32(0.3)
        for moves in (common, field)
    )
    return np.where(whole < 2 * local, common, field)
