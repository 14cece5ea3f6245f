"""Block matching by how well a pair of blocks can be super-resolved."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...imaging.motion.blocks import pair_model
from ...imaging.motion.blocks.full_search import block_columns
from ...imaging.motion.blocks.grid import as_blocks, match_blocks
from ...imaging.motion.blocks.quadratic_search import quadratic_search
from ...stack.types import Array
from ..options import Published, option
from .base import MotionMethod

_WEIGHTS = {"gaussian": 0.02, "double-exponential": 0.2, "none": 0.0}
_BATCH = 2**16  # Pixels that descend together, to stay in the cache.


@dataclass(frozen=True, kw_only=True)
class SRBlock(Published, MotionMethod):
    """Two blocks match if one block of twice the resolution explains both, which aliasing does not disturb.

    The field is in half pixels, and constant inside each block.

    References
    ----------
    Debes, "High-Precision Motion Estimation for Video Sequences Considering Disturbing Factors" (2006),
    chapter 4.

    Examples
    --------
    >>> frame = np.random.default_rng(0).uniform(0, 255, (24, 24))
    >>> SRBlock(size=4, search=2).estimate(frame, np.roll(frame, 1, axis=1))[:, 12, 12].tolist()
    [0.0, 1.0]
    """

    size: int = option(4, "Side of a block, in pixels.", least=2, most=16)
    search: int = option(4, "Largest motion along each axis, in pixels.", least=1, most=128)
    prior: str = option(
        "gaussian", "Prior of the high-resolution block; none is maximum likelihood.", choices=tuple(_WEIGHTS)
    )
    weight: float | None = option(None, "Weight of the prior.", least=1e-6, most=1e6)
    iterations: int = option(3, "Conjugate gradient steps. The Gaussian prior needs none.", least=1, most=100)
    median: bool = option(True, "Take the median of the vectors of 3×3 blocks, which removes false matches.")

    @classmethod
    def paper(cls) -> Self:
        """Debes's estimator as he runs it in section 4.3, with the double-exponential prior that he prefers.

        Notes
        -----
        He tries ten weights. This one does best without noise in both of his tables, C.3 and C.4.
        """
        return cls(
            stretch=False,
            size=4,
            search=2,
            prior="double-exponential",
            weight=0.05,
            iterations=3,
            median=False,
        )

    def estimate(self, first: Array, second: Array) -> Array:
        return match_blocks(first, second, self.size, self._match, self.median)

    def halo(self) -> int:
        return self.size * (1 + self.median + math.ceil(self.search / self.size))

    def grid(self) -> int:
        return self.size

    def _match(self, first: Array, second: Array) -> Array:
        weight = _WEIGHTS[self.prior] if self.weight is None or self.prior == "none" else self.weight
        padded = np.pad(second, self.search, mode="edge")
        # A candidate is a whole-pixel move with one of the half-pel shifts.
        table = (
            np.indices((len(pair_model.SHIFTS), 2 * self.search + 1, 2 * self.search + 1)).reshape(3, -1).T
        )
        table[:, 1:] -= self.search
        moves = 2 * table[:, 1:] + np.array(pair_model.SHIFTS)[table[:, 0]]
        order = np.argsort(np.hypot(*moves.T), kind="stable")
        order = order[np.abs(moves[order]).max(axis=1) <= 2 * self.search]
        table, moves = table[order], moves[order]
        if self.prior == "gaussian":
            best = quadratic_search(first, padded, self.size, table, weight)
        else:
            best = self._descend(first, padded, table, weight)
        # The shifts differ in what a change of brightness costs, so flat blocks would not tie.
        if (flat := self._is_flat(first)).any():
            best[flat & self._is_flat(second)] = 0
        return (moves.T / 2).take(best, axis=1)

    def _is_flat(self, image: Array) -> Array:
        blocks = block_columns(image, self.size)
        return np.asarray((blocks == blocks[:, :1]).all(axis=1))

    def _descend(self, first: Array, padded: Array, table: Array, weight: float) -> Array:
        size, (height, width) = self.size, first.shape
        seen = [pair_model.observation(size, shift).astype(np.float32) for shift in pair_model.SHIFTS]
        rough, enlarger = (
            make(size).astype(np.float32) for make in (pair_model.roughness, pair_model.enlarger)
        )

        def listed(image: Array) -> Array:
            return as_blocks(image, size).transpose(0, 3, 1, 2).reshape(-1, size**2)

        found = []
        band = size * max(_BATCH // (4 * size * width), 1)
        for top in range(0, height, band):
            ours = listed(first[top : top + band])
            level = ours.mean(axis=1, keepdims=True)  # Removed for precision; no cost depends on it.
            ours = ours - level
            guess = ours @ enlarger.T
            least, best = np.full(len(ours), np.inf), np.zeros(len(ours), int)
            for index, (shift, down, across) in enumerate(table):
                moved = padded[top + self.search + down :, self.search + across :]
                pairs = np.hstack([ours, listed(moved[: min(band, height - top), :width]) - level])
                cost = pair_model.descended_costs(pairs, guess, seen[shift], rough, weight, self.iterations)
                wins = cost < least * (1 - 1e-5)
                least[wins], best[wins] = cost[wins], index
            found.append(best)
        return np.concatenate(found).reshape(height // size, -1)
