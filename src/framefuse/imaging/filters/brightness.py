"""Bringing a frame to the brightness of what it is compared with."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...stack.types import Array
from .smoothing import smooth

_CELL = 4


@dataclass(frozen=True, eq=False)
class Brightness:
    """``frame = gain * scene + offset``, where the offset may vary slowly across the frame."""

    gain: float = 1.0
    offset: Array | float = 0.0

    def apply(self, scene: Array) -> Array:
        return scene * np.float32(self.gain) + self.offset

    def remove(self, frame: Array) -> Array:
        return (frame - self.offset) * np.float32(1 / self.gain)

    def over(self, other: "Brightness") -> "Brightness":
        """With the other frame in place of the scene."""
        gain = self.gain / other.gain
        return Brightness(gain, self.offset - gain * other.offset)


def match_brightness(frame: Array, scene: Array, variance: float, width: float) -> Brightness:
    """From cell means, robustly. The offset follows differences wider than `width` pixels, if above the noise."""
    rows, cols = frame.shape
    small = (-(-cols // _CELL), -(-rows // _CELL))
    known = ~np.isnan(frame + scene)
    share, theirs, ours = (
        cv2.resize(np.where(known, part, np.float32(0)), small, interpolation=cv2.INTER_AREA)
        for part in (np.float32(1), frame, scene)
    )
    filled = share > 0.2
    if filled.sum() < 4:
        return Brightness()
    theirs, ours = theirs / np.maximum(share, 1e-6), ours / np.maximum(share, 1e-6)
    cell_noise = 2 * variance / _CELL**2
    gain = _contrast_ratio(theirs, ours, filled)
    offset: Array = np.asarray(np.median((theirs - np.float32(gain) * ours)[filled]), np.float32)
    sigma = width / _CELL
    for _ in range(2):
        residual = theirs - np.float32(gain) * ours - offset
        spread = np.median(residual[filled] ** 2) + cell_noise
        weights = share / (1 + residual**2 / np.float32(8 * spread))
        total = smooth(weights, sigma) + np.float32(1e-9)
        their_level, our_level = (smooth(weights * part, sigma) / total for part in (theirs, ours))
        slow = their_level - np.float32(gain) * our_level
        mean = np.sum(weights * slow) / np.sum(weights)
        power = np.sum(weights * (slow - mean) ** 2) / np.sum(weights)
        # Following mere noise would hand the result the noise of the one frame it is compared with.
        kept = max(1 - 4 * cell_noise / (4 * np.pi * sigma**2 * (power + 1e-12)), 0)
        offset = mean + np.float32(kept) * (slow - mean)
    return Brightness(gain, cv2.resize(offset, (cols, rows), interpolation=cv2.INTER_LINEAR))


def _contrast_ratio(theirs: Array, ours: Array, known: Array) -> float:
    """1 unless most of the structure clearly shows the same thing at different contrast.

    It is a weighted median over the steps between cells. A regression would follow a few cells that light up.
    """
    both = np.where(known, np.stack([theirs, ours]), np.float32(np.nan))
    steps = np.hstack([np.diff(both, axis=axis).reshape(2, -1) for axis in (1, 2)])
    theirs, ours = np.nan_to_num(steps, copy=False)
    product = theirs * ours
    if product.sum() <= 0.7 * np.sqrt(float(theirs @ theirs) * float(ours @ ours)):
        return 1.0
    alike = product > 0.1 * product.mean()
    theirs, ours = theirs[alike], ours[alike]
    ratios, weights = np.log(theirs / ours), np.minimum(theirs**2, ours**2)
    order = ratios.argsort()
    shares = weights[order].cumsum()
    low, ratio, high = ratios[order[shares.searchsorted(shares[-1] * np.array([0.35, 0.5, 0.65]))]].tolist()
    return float(np.exp(np.clip(ratio * ratio**2 / (ratio**2 + (high - low) ** 2 + 1e-12), -3, 3)))
