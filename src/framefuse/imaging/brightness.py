"""Bringing a frame to the brightness of what it is compared with."""

from dataclasses import dataclass

import cv2
import numpy as np

from ..stack.types import Array
from .filters import smooth

_CELL = 4


@dataclass(frozen=True, eq=False)
class Brightness:
    """``frame = gain * scene + offset``, where the offset may vary slowly across the frame."""

    gain: float = 1.0
    offset: Array | float = 0.0

    def remove(self, frame: Array) -> Array:
        return (frame - self.offset) * np.float32(1 / self.gain)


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
    gain = 1.0
    offset: Array = np.asarray(np.median((theirs - ours)[filled]), np.float32)
    sigma = width / _CELL
    for _ in range(2):
        residual = theirs - np.float32(gain) * ours - offset
        spread = np.median(residual[filled] ** 2) + cell_noise
        weights = share / (1 + residual**2 / np.float32(8 * spread))
        total = smooth(weights, sigma) + np.float32(1e-9)
        their_level, our_level = (smooth(weights * part, sigma) / total for part in (theirs, ours))
        gain = _contrast_ratio(theirs - their_level, ours - our_level, share)
        slow = their_level - np.float32(gain) * our_level
        mean = np.sum(weights * slow) / np.sum(weights)
        power = np.sum(weights * (slow - mean) ** 2) / np.sum(weights)
        # Following mere noise would hand the result the noise of the one frame it is compared with.
        kept = max(1 - 4 * cell_noise / (4 * np.pi * sigma**2 * (power + 1e-12)), 0)
        offset = mean + np.float32(kept) * (slow - mean)
    return Brightness(gain, cv2.resize(offset, (cols, rows), interpolation=cv2.INTER_LINEAR))


def _contrast_ratio(theirs: Array, ours: Array, weights: Array) -> float:
    """1 unless the two clearly show the same thing at different contrast."""
    both, their_power, our_power = (
        float(np.sum(weights * a * b)) for a, b in ((theirs, ours), (theirs, theirs), (ours, ours))
    )
    if both <= 0.7 * np.sqrt(their_power * our_power):
        return 1.0
    # Noise and mismatch bias the two regressions opposite ways, so the truth lies between them.
    least, most = both / our_power, their_power / both
    doubt = np.log(most / least) / 2
    ratio = np.log(least * most) / 2
    return float(np.exp(np.clip(ratio * ratio**2 / (ratio**2 + doubt**2 + 1e-12), -3, 3)))
