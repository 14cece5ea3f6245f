"""Classical block matching."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...imaging.motion.blocks.full_search import full_search
from ...imaging.motion.blocks.grid import dct_matrix, match_blocks
from ...imaging.motion.blocks.interpolation import phases
from ...imaging.motion.blocks.pattern_search import pattern_search
from ...stack.types import Array
from ..options import option
from .base import MotionMethod

_STEPS = {"whole": 1, "half": 2, "quarter": 4}


@dataclass(frozen=True, kw_only=True)
class Block(MotionMethod):
    """Each block moves to where the interpolated next frame is most like it.

    The field is constant inside each block.

    References
    ----------
    Debes, "High-Precision Motion Estimation for Video Sequences Considering Disturbing Factors" (2006),
    chapter 2.

    Zhu and Ma, "A new diamond search algorithm for fast block-matching motion estimation" (2000).

    Examples
    --------
    >>> frame = np.random.default_rng(0).uniform(0, 255, (24, 24))
    >>> Block(size=4, search=2).estimate(frame, np.roll(frame, 1, axis=1))[:, 12, 12].tolist()
    [0.0, 1.0]
    """

    size: int = option(8, "Side of a block, in pixels.", least=2, most=64)
    search: int = option(7, "Largest motion along each axis, in pixels.", least=1, most=128)
    cost: str = option(
        "sad",
        "Sum of absolute or squared differences, of pixels or of their DCT.",
        choices=("sad", "ssd", "satd", "sstd"),
    )
    pattern: str = option("full", "Which candidates are tried.", choices=("full", "three-step", "diamond"))
    precision: str = option("half", "Step of the vectors, in pixels.", choices=tuple(_STEPS))
    interpolation: str = option(
        "6-tap", "How values between pixels are made.", choices=("nearest", "bilinear", "bicubic", "6-tap")
    )
    median: bool = option(True, "Take the median of the vectors of 3×3 blocks, which removes false matches.")

    @classmethod
    def paper(cls) -> Self:
        """The matcher of Debes's section 2.3, with the cost and the filter of his comparison in section 4.3."""
        return cls(
            size=4,
            search=2,
            cost="sad",
            pattern="full",
            precision="half",
            interpolation="6-tap",
            median=False,
        )

    def estimate(self, first: Array, second: Array) -> Array:
        return match_blocks(first, second, self.size, self._match, self.median)

    def halo(self) -> int:
        return self.size * (1 + self.median + math.ceil((self.search + 3) / self.size))

    def grid(self) -> int:
        return self.size

    def _match(self, first: Array, second: Array) -> Array:
        steps, squared = _STEPS[self.precision], self.cost in ("ssd", "sstd")
        planes = phases(second, steps, self.interpolation, self.search)
        # The DCT is orthonormal, so SSTD equals SSD and needs no transform.
        transform = dct_matrix(self.size) if self.cost == "satd" else None
        if self.pattern != "full":
            corners = np.indices([side // self.size for side in first.shape]) * self.size
            moves = pattern_search(
                first, planes, corners.reshape(2, -1).T, self.size, self.pattern, squared, transform
            )
            return moves.T.reshape(corners.shape) / steps
        reach = self.search * steps
        moves = np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach
        return (moves.T / steps).take(
            full_search(first, planes, self.size, moves, squared, transform), axis=1
        )
