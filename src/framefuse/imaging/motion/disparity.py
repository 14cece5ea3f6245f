"""Motion between two cameras of a rig: far along the baseline, and hardly at all across it."""

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.gaps import interpolate_gaps
from ..filters.smoothing import fill_holes, smooth, smooth_known
from ..warps.flows import warp_image
from .search import search_motion

REACH = 128  # The largest disparity, in pixels.


def search_disparity(first: Array, second: Array) -> Array:
    """A field (2, y, x) from `first` to `second`. The baseline may be level or upright, and point either way."""
    first, second = _normalized(first), _normalized(second)
    level = _along_rows(first, second)
    upright = _along_rows(first.T, second.T)[::-1].transpose(0, 2, 1)
    fields = [level, upright, search_motion(first, second)]
    errors = [_mismatch(first, second, field) for field in fields]
    best = int(errors[1].mean() < errors[0].mean())
    # The free search serves rigs that are not rectified.
    return np.ascontiguousarray(np.where(errors[2] < errors[best], fields[2], fields[best]))


def _normalized(image: Array) -> Array:
    """Without the camera's own brightness and contrast."""
    image = interpolate_gaps(image)
    image = image - np.float32(0.9) * smooth(image, 6)
    return (image - image.mean()) * np.float32(30 / (image.std() + 1e-6))


def _along_rows(first: Array, second: Array) -> Array:
    """Semi-global matching (Hirschmüller)."""
    reach = min(REACH, 16 * -(-first.shape[1] // 32))
    # OpenCV gives up on the columns whose whole search does not fit.
    pair = [
        np.pad((image + 128).clip(0, 255).astype(np.uint8), ((4, 4), (reach, reach)), mode="edge")
        for image in (first, second)
    ]
    matcher = cv2.StereoSGBM.create(-reach, 2 * reach, 3, 72, 400, -1, 63, 0, mode=cv2.STEREO_SGBM_MODE_HH4)
    found = matcher.compute(*map(np.ascontiguousarray, pair))[4:-4, reach:-reach] / np.float32(16)
    found = fill_holes(np.where(found < -reach, np.float32(np.nan), found))
    return np.stack([np.zeros_like(found), -cv2.medianBlur(found, 5)])


def _mismatch(first: Array, second: Array, field: Array) -> Array:
    difference = np.abs(first - warp_image(second, field))
    return smooth_known(np.nan_to_num(difference, nan=20).clip(max=30), 2)
