"""All channels share one motion estimate, measured on a blend of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..stack.types import Array
from .filters import fill_holes, smooth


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

    def __call__(self, channels: Sequence[Array] | Array) -> Array:
        return _blend(self.weights, channels)

    def variance(self, variances: Sequence[Array] | Array) -> Array:
        return _blend(self.weights**2, variances)


def _blend(weights: Array, channels: Sequence[Array] | Array) -> Array:
    first, *others = np.flatnonzero(weights).tolist()
    if not others:
        return channels[first]
    return sum((weights[c] * channels[c] for c in others), weights[first] * channels[first])
