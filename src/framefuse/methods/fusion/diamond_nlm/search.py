"""The weighted mean of the pixels that a diamond search examines (Najafi, eq. 3.4, 3.13 and 4.2)."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from ....imaging.warps.flows import invert
from ....imaging.warps.resample import enlarged
from ....stack.types import Array
from ..nlm.diamond import diamond_search, nearest_samples


@dataclass(frozen=True, eq=False)
class Candidates:
    """The original pixels of one image. Pixel `k` lies at ``step * k + anchor`` on the high-resolution grid."""

    values: Array  # (c, y, x): what is averaged. NaN is no candidate.
    compared: Array  # (c, step * y, step * x), without NaN: what patches are cut from.
    step: int = 1
    anchor: int = 0
    # (2, y, x): how far each pixel moves onto the target. None, for a key frame, is found by a full search.
    motion: Array | None = None
    is_other_view: bool = False  # Then the distance is that of eq. 4.1.


def weighted_mean(
    images: Iterable[Candidates], estimate: Array, *, patch: int, reach: int, sigma: float
) -> tuple[Array, Array]:
    """The mean for each pixel of the (c, y, x) `estimate`, NaN without a candidate, and its support (eq. 3.6)."""
    half = patch // 2
    padded, side = _padded(estimate, half), 2 * half + 1
    # The printed weights are too small for a float, so they are kept relative to each pixel's greatest.
    baseline, sums = np.full(estimate.shape, np.inf), np.zeros((3, *estimate.shape), np.float32)
    for image in images:
        step, (channels, *shape) = image.step, image.values.shape
        compared = _padded(image.compared, half)
        if image.motion is None:
            motion, shift = np.zeros((2, *shape), np.float32), _full_search(padded, compared, half, reach)
        else:
            motion = np.ascontiguousarray(np.nan_to_num(image.motion), np.float32)
            shift = enlarged(np.rint(invert(motion)) if motion.any() else motion, step)
        patches = np.ascontiguousarray(compared[:, image.anchor :, image.anchor :])
        divisor = (channels * side) ** 2 if image.is_other_view else channels
        diamond_search(
            estimate=padded,
            values=np.array(image.values, np.float32, order="C"),
            patches=patches,
            factors=np.ones_like(patches),
            norms=np.full(shape, 0.5 / sigma**2 / divisor, np.float32),
            centre=step * np.rint(motion),
            start=nearest_samples(shift, step, image.anchor).clip(0, np.reshape(shape, (2, 1, 1)) - 1),
            step=step,
            anchor=image.anchor,
            spacing=1,
            side=side,
            reach=max(reach, step),
            is_l1=image.is_other_view,
            falloff=0.0,
            penalty=0.0,
            baseline=baseline,
            sums=sums,
        )
    total, weight, squares = sums
    # The best candidate has a weight of 1.
    return total / np.where(weight > 0, weight, np.float32(np.nan)), weight**2 / np.maximum(squares, 1)


def _full_search(estimate: Array, compared: Array, half: int, reach: int) -> Array:
    """For each pixel, the (2, y, x) displacement within `reach` whose patch matches best. Both images are padded.

    On texture, a diamond search that starts at no displacement stops at a wrong match.
    """
    rows, cols = estimate.shape[1:]
    # No patch matches this value, so no match lies outside the image.
    wide = np.pad(compared, ((0, 0), (reach, reach), (reach, reach)), constant_values=1e4)
    # Of equal matches, the nearest wins.
    moves = sorted(itertools.product(range(-reach, reach + 1), repeat=2), key=lambda move: np.dot(move, move))
    least, best = np.full((rows, cols), np.inf, np.float32), np.zeros((rows, cols), np.int32)
    for index, (y, x) in enumerate(np.add(moves, reach)):
        gaps = wide[:, y : y + rows, x : x + cols] - estimate
        distance = cv2.blur(np.einsum("cyx,cyx->yx", gaps, gaps), (2 * half + 1,) * 2)
        best[distance < least] = index
        np.minimum(least, distance, out=least)
    return np.transpose(moves)[:, best[half : rows - half, half : cols - half]]


def _padded(image: Array, width: int) -> Array:
    return np.ascontiguousarray(np.pad(image, ((0, 0), (width, width), (width, width)), "edge"), np.float32)
