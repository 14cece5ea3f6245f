"""Following what is in a box from frame to frame, by the normalised correlation of its picture."""

from collections.abc import Iterable, Iterator

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.smoothing import fill_holes, smooth

_LEAST_REACH = 12  # The search radius in pixels, unless half the box is more.
_LEAST_MATCH = 0.5
_DISTANCE_PENALTY = (
    0.1  # What a match at the full reach loses, so that among look-alikes the nearest is taken.
)
_UPDATE_RATE = 0.15  # The share of each match in the next template, as the thing turns or grows.
_SOFTENING = 0.6  # Against aliasing, which differs from frame to frame.


def follow_box(
    first: Array, box: tuple[slice, slice], others: Iterable[Array]
) -> Iterator[tuple[int, int] | None]:
    """The box's top left corner in each of the frames that follow `first`; None where it is hidden or gone."""
    original = template = smooth(fill_holes(first), _SOFTENING)[box]
    size, place, speed = np.array(original.shape), np.array([box[0].start, box[1].start], float), np.zeros(2)
    reach = max(_LEAST_REACH, int(size.max()) // 2)
    # The middle of the box counts most, since its rim may show the background.
    window = np.sqrt(np.outer(*(np.hanning(side + 2)[1:-1] for side in size))).astype(np.float32)
    penalties = _DISTANCE_PENALTY * np.hypot(*(np.indices((2 * reach + 1,) * 2) - reach)) / reach
    for image in others:
        place = place + speed
        corner = np.round(place).astype(int) - reach
        around = cut_out(smooth(fill_holes(image), _SOFTENING) + 0 * image, corner, size + 2 * reach)
        # The first picture is kept in the template, which would otherwise slide off the thing.
        scores = cv2.matchTemplate(
            fill_holes(around), (original + template) / 2, cv2.TM_CCOEFF_NORMED, mask=window
        )
        scores = np.where(np.abs(scores) < 1.01, scores, -1)  # A flat area gives NaN or infinity.
        best = np.array(np.unravel_index(np.argmax(scores - penalties), scores.shape))
        seen = cut_out(around, best, size)
        if scores[tuple(best)] < _LEAST_MATCH or np.isnan(seen).mean() > 0.5:
            yield None
            continue
        found = corner + best
        speed, place = speed + (found - place) * (0.5 if speed.any() else 1), found.astype(float)
        template = template + np.float32(_UPDATE_RATE) * np.nan_to_num(seen - template)
        yield int(found[0]), int(found[1])


def cut_out(image: Array, corner: Array | tuple[int, int], shape: Array | tuple[int, ...]) -> Array:
    """Along the last two axes, with NaN beyond the image."""
    top, left = corner
    out = np.full((*image.shape[:-2], *shape), np.nan, np.float32)
    inside = image[..., max(top, 0) : max(top + shape[0], 0), max(left, 0) : max(left + shape[1], 0)]
    out[..., max(-top, 0) :, max(-left, 0) :][..., : inside.shape[-2], : inside.shape[-1]] = inside
    return out
