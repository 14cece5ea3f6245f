"""How dark and how bright the scene behind a frame can be, so that deblurring digs no pits and draws no halos.

Blur lifts dark lines and dims bright ones, but leaves a plateau as it is. So the frame is blurred once more:
where that does not lift its darkest values, the camera's blur did not lift them either.
"""

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.smoothing import fill_holes, smooth

_REACH = 4  # In the frame's pixels: far enough to find the background beside a spot.
# The second blur seldom lifts the darkest values of pure noise by more standard deviations than this.
_NOISE_LIFT = 2.4
_LEEWAY = 4.0


def scene_bounds(frame: Array, variance: Array, psf: Array) -> Array:
    """The lower and the upper bound, (2, y, x), on the frame's grid. `psf` is in the result's pixels."""
    frame = fill_holes(frame)
    blurred, deviation = smooth(frame, 1), np.sqrt(fill_holes(variance))
    # The more pixels a PSF spreads a point over, the more contrast can hide behind it.
    leeway = np.float32(_LEEWAY / np.sqrt(np.sum(psf**2)))
    square = np.ones((2 * _REACH + 1,) * 2, np.uint8)
    bounds = []
    for sign, extreme in ((-1, cv2.erode), (1, cv2.dilate)):
        own = extreme(frame, square)
        lost = sign * (own - extreme(blurred, square)) - np.float32(_NOISE_LIFT) * extreme(deviation, square)
        bounds.append(own + sign * leeway * np.maximum(lost, 0))
    return np.stack(bounds)
