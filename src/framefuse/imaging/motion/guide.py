"""All channels share one motion estimate, measured on a blend of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.smoothing import central_crop, fill_holes, smooth
from ..warps.flows import warp_image
from .search import search_motion

_COMPARED = 192  # The side of the part in which change is measured.


@dataclass(frozen=True, eq=False)
class Guide:
    weights: Array

    @classmethod
    def choose(cls, frames: Sequence[Array], channel: int | None = None) -> "Guide":
        """Only `channel`, or each channel as far as it shows structure in these (c, y, x) frames."""
        count = len(frames[0])
        if channel is not None or count == 1:
            return cls(np.eye(count, dtype=np.float32)[channel or 0])
        detail = np.array(
            [[plane - smooth(plane, 4) for plane in map(fill_holes, frame)] for frame in frames]
        )
        # Adjacent pixels share their structure but not their noise.
        shared = np.einsum("tayx,tbyx->ab", detail[..., 1:], detail[..., :-1], dtype=float)
        structure = shared.diagonal().clip(0) / (np.square(detail, dtype=float).sum(axis=(0, 2, 3)) + 1e-9)
        if not structure.max() > 0:
            return cls(np.full(count, 1 / count, np.float32))
        weights = np.where(structure > 0.2 * structure.max(), structure, 0)
        # A channel that is the negative of another would cancel it.
        signs = np.where(shared[structure.argmax()] < 0, -1, 1)
        return cls((signs * weights / weights.sum()).astype(np.float32))

    def favouring_steady(self, run: Array) -> "Guide":
        """With less of a channel that changes more than the others between these consecutive (t, c, y, x) frames.

        Its change would pass for motion, and so blur the channels that are steady.
        """
        used = np.flatnonzero(self.weights)
        if len(used) < 2 or len(run) < 2:
            return self
        part = central_crop(run, _COMPARED)[:3, used]
        change = np.array([np.mean(list(map(_change, series, series[1:]))) for series in part.swapaxes(0, 1)])
        weights = self.weights.copy()
        weights[used] *= np.minimum(2 * change.min() / change, 1)
        return Guide(weights / np.abs(weights).sum())

    def __call__(self, channels: Sequence[Array] | Array) -> Array:
        return _blend(self.weights, channels)

    def variance(self, variances: Sequence[Array] | Array) -> Array:
        return _blend(self.weights**2, variances)


def _change(first: Array, second: Array) -> float:
    """The share of two frames' structure that motion does not explain."""
    first, second = (smooth(plane, 1) - smooth(plane, 4) for plane in map(fill_holes, (first, second)))
    moved = warp_image(second, search_motion(first, second, finest=1), cv2.INTER_CUBIC)
    left = np.nan_to_num(first - moved)
    return float(np.sum(left**2) / (np.sum(first**2 + second**2) + 1e-9)) + 0.002


def _blend(weights: Array, channels: Sequence[Array] | Array) -> Array:
    used = np.flatnonzero(weights).tolist()
    if len(used) == 1:
        return channels[used[0]]
    # A channel that is wholly missing, as in the end planes of aligned volumes, must not blank the others.
    first, *others = [c for c in used if not _is_missing(np.asarray(channels[c]))] or used
    return sum((weights[c] * channels[c] for c in others), weights[first] * channels[first])


def _is_missing(image: Array) -> bool:
    return bool(np.isnan(image.flat[0]) and np.isnan(image).all())
