"""The frame at a moment between two others.

Each frame's motion gives its own hypothesis of where a pixel came from and went. The hypotheses are weighted by
how well the two frames then agree, and each frame by whether it shows the pixel at all.
"""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.smoothing import fill_holes, smooth, smooth_known
from ..motion.guide import Guide
from ..warps.flows import warp_image
from .paths import Paths, splat

_MATCH = 4.0  # The difference, in working units, up to which two frames count as agreeing.
_ERROR_WIDTH, _COVER_WIDTH = 1.2, 2.0
_REACH = 3  # How far away the pixels are whose hypotheses are tried too.
_NEAR, _STILL = 0.5, 0.1  # The weights of those hypotheses, and of the one in which nothing moves.
_SOFTEN = 0.15


def between(frames: Sequence[Array], paths: Paths, guide: Guide, smoothness: float = 1.0) -> Array:
    """From two (c, y, x) frames in working units, on the grid of `paths` or a whole number of times finer."""
    shape = frames[0].shape[1:]
    scale = shape[0] // paths.motion[0].shape[1]
    coarse = [_resized(guide(frame), paths.motion[0].shape[1:]) for frame in frames]
    hypotheses, covers = zip(*(_flow_hypothesis(coarse, paths, side) for side in range(2)), strict=True)
    seen = [smooth(cover, _COVER_WIDTH).clip(0, 1) + np.float32(1e-3) for cover in covers]
    shown = [_resized(cover, shape) for cover in seen]
    shares = [shown[0] * np.float32(1 - paths.phase), shown[1] * np.float32(paths.phase)]
    sums = np.zeros((3, *frames[0].shape), np.float32)
    for hypothesis, belief in _candidates(hypotheses, shown):
        fields = [
            np.stack([_resized(part, shape) for part in field]) * np.float32(scale) for field in hypothesis
        ]
        moved = [
            np.stack([warp_image(plane, field, cv2.INTER_LANCZOS4) for plane in frame])
            for frame, field in zip(frames, fields, strict=True)
        ]
        difference = guide(moved[0]) - guide(moved[1])
        error = smooth(np.nan_to_num(difference**2, nan=_MATCH**2), _ERROR_WIDTH * scale)
        weight = belief / (1 + error / _MATCH**2) ** 2
        for image, share in zip(moved, shares, strict=True):
            own, image = ~np.isnan(image) * (weight * share), np.nan_to_num(image)
            sums += [own, own * image, own * image**2]
    mean, square = sums[1:] / np.where(sums[0] > 0, sums[0], np.float32(np.nan))
    return np.stack([_softened(*own, scale, smoothness) for own in zip(mean, square - mean**2, strict=True)])


def _flow_hypothesis(images: Sequence[Array], paths: Paths, side: int) -> tuple[Array, Array]:
    """By one frame's motion: the fields (2, 2, y, x) from the moment to both frames, and what that frame covers."""
    across, motion = paths.across[side], paths.motion[side]
    error = smooth_known((images[side] - warp_image(images[1 - side], across, cv2.INTER_CUBIC)) ** 2, 1)
    # Of two pixels that land together, the one that is found again in the other frame is in front.
    priority = 1 / (1 + np.minimum(error / _MATCH**2, 1e6)) ** 2
    fields, cover = splat(np.concatenate([-motion, across - motion]), motion, priority)
    fields = fields.reshape(2, *motion.shape)
    return fields[::-1] if side else fields, cover


def _candidates(
    hypotheses: Sequence[Array], beliefs: Sequence[Array]
) -> Iterator[tuple[Array, Array | float]]:
    """Both hypotheses, those of the pixels nearby in case an edge of the motion is misplaced, and no motion."""
    yield from zip(hypotheses, beliefs, strict=True)
    rows, cols = hypotheses[0].shape[2:]
    padded = [np.pad(own, [(0, 0)] * 2 + [(_REACH, _REACH)] * 2, mode="edge") for own in hypotheses]
    for top, left in ((0, 0), (0, 2 * _REACH), (2 * _REACH, 0), (2 * _REACH, 2 * _REACH)):
        yield padded[top == left][..., top : top + rows, left : left + cols], _NEAR
    yield np.zeros_like(hypotheses[0]), _STILL


def _softened(image: Array, spread: Array, scale: int, smoothness: float) -> Array:
    """Where the hypotheses differ, the place of fine detail is in doubt, and it is toned down."""
    detail = image - smooth(fill_holes(image), scale)
    doubt = np.float32(_SOFTEN * smoothness) * smooth_known(np.maximum(spread, 0), 2 * scale)
    return image - detail * doubt / (doubt + smooth_known(detail**2, 2 * scale) + _MATCH**2)


def _resized(image: Array, shape: tuple[int, ...]) -> Array:
    if image.shape == shape:
        return image
    shrinks = shape[0] < image.shape[0]
    return cv2.resize(image, shape[::-1], interpolation=cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR)
