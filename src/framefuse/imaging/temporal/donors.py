"""What frames from far away in time show of the holes in a target frame."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...stack.types import Array
from ..filters.smoothing import fill_holes, median_known, smooth_known
from ..motion.guide import Guide
from ..registration.aligner import Aligner
from ..registration.alignment import displacement
from ..warps.flows import onto_target

_LAYERS = 8  # How many views of each pixel are kept. More would hardly lower the noise.
_LEAST_OVERLAP = 64  # Pixels, to compare brightness on.
_LEAST_CORRELATION = 0.3


class Placer:
    """Finds the motion of a frame as a whole onto `target`, without help from the frames between them."""

    def __init__(self, target: Array, guide: Guide) -> None:
        self._target, self._guide = target, guide

    @cached_property
    def _aligner(self) -> Aligner:
        return Aligner(self._guide(self._target), "affine")

    def __call__(self, frame: Array) -> Array | None:
        """None if they do not match."""
        if np.isnan(frame).all() or np.isnan(self._target).all():
            return None
        match = self._aligner.align(self._guide(frame))
        return displacement(match.matrix, frame.shape[1:]) if match.is_sure else None


class Composite:
    """For each `wanted` pixel of the (c, y, x) target, the first few views of it among the frames added.

    They are moved onto the target and brought to its brightness, so memory does not grow with their number.
    """

    def __init__(self, target: Array, wanted: Array, variances: Sequence[float]) -> None:
        self._target, self._wanted, self._variances = target, wanted, variances
        self._layers = np.full((_LAYERS, *target.shape), np.nan, np.float32)
        self._counts = np.zeros(target.shape, np.uint8)

    @property
    def unseen(self) -> Array:
        return self._wanted & (self._counts == 0)

    @property
    def unfinished(self) -> Array:
        return self._wanted & (self._counts < _LAYERS)

    def patched(self) -> Array:
        """The target, with the median of its views in each wanted pixel that has any."""
        return np.where(self._wanted, median_known(self._layers), self._target)

    def add(self, frame: Array, motion: Array | None) -> bool:
        """Whether it showed anything that was still wanted. Without `motion` it stays put, as maps share a grid."""
        frame = frame if motion is None else onto_target(frame, motion)
        pairs = zip(frame, self._target, self._variances, strict=True)
        frame = np.stack([_match_brightness(*each) for each in pairs])
        new = ~np.isnan(frame) & self.unfinished
        if not new.any():
            return False
        for count, layer in enumerate(self._layers):
            np.copyto(layer, frame, where=new & (self._counts == count))
        self._counts += new
        return True


def _match_brightness(plane: Array, target: Array, variance: float) -> Array:
    """With the target's contrast and, as far as the rim of each hole tells, its brightness. NaN if another scene."""
    both = ~np.isnan(plane + target)
    if both.sum() < _LEAST_OVERLAP:
        return plane
    # Detail alone is compared, since haze and light change what is broad.
    pair = (np.where(both, image, np.float32(np.nan)) for image in (plane, target))
    (own, shared), (_, theirs) = np.cov([(image - smooth_known(image, 6))[both] for image in pair])
    is_plain = max(own, theirs) < 4 * variance
    if not (is_plain or shared > _LEAST_CORRELATION * np.sqrt(own * theirs)):
        return np.full_like(plane, np.nan)
    # Where there is little but noise to go by, the contrast stays as it is.
    gain = np.float32((max(shared, 0) + 4 * variance) / (max(own - variance, 0) + 4 * variance))
    offset = smooth_known(target - gain * plane, 4)
    return gain * plane + fill_holes(np.where(both, offset, np.float32(np.nan)))
