"""What a method of fusion must provide."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...stack.types import Array
from ..base import Reconstruction, Setup, Still, Window


@dataclass(frozen=True, kw_only=True)
class Fusion(Reconstruction):
    """A method in two steps, `fuse` and `deblur`. Both give (c, y, x) arrays on the high-resolution grid."""

    def fuse(self, window: Window) -> tuple[Array, Array]:
        """The scene as the camera blurs it, and each pixel's support: how many samples it is worth.

        Holes between samples are filled, with a support of 0. What no frame saw is NaN.
        """
        raise NotImplementedError

    def deblur(self, fused: Array, support: Array, setup: Setup) -> Array:
        """What `fuse` gave, with the blur of ``setup.cameras`` taken out."""
        raise NotImplementedError

    def reconstruct(self, window: Window) -> Array:
        return self._finish(*self.fuse(window), window.setup)

    def initialize(self, window: Window) -> tuple[Setup, Array]:
        return window.setup, _sums(*self.fuse(window))

    def accumulate(self, draft: Any, window: Window) -> Array:
        return _sums(*self.fuse(window))

    def finalize(self, draft: Any, total: Array) -> Array:
        return self._finish(super().finalize(draft, total), total[2], draft)

    def _finish(self, fused: Array, support: Array, setup: Setup) -> Array:
        if setup.output == "image":
            return self.deblur(fused, support, setup)
        return support if setup.output == "support" else fused


@dataclass(frozen=True, kw_only=True)
class KeyFrameFusion(Fusion):
    """A fusion that needs no motion, takes other views, and deblurs with the help of key frames."""

    def uses_motion(self) -> bool:
        return False

    def uses_views(self) -> bool:
        return True

    def uses_stills(self) -> bool:
        return True

    def weighted(self, window: Window) -> tuple[Array, Array]:
        """What `fuse` gives, but with each pixel's weight as `deblur` wants it in place of its support."""
        return self.fuse(window)

    def deblur_with_stills(
        self, fused: Array, support: Array, setup: Setup, stills: Sequence[Still]
    ) -> Array:
        raise NotImplementedError

    def reconstruct(self, window: Window) -> Array:
        return self._finish_with_stills(*self._fuse_for_output(window), window.setup, window.stills)

    def initialize(self, window: Window) -> tuple[Any, Array]:
        return (window.setup, window.stills), self.accumulate(None, window)

    def accumulate(self, draft: Any, window: Window) -> Array:
        return _sums(*self._fuse_for_output(window))

    def finalize(self, draft: Any, total: Array) -> Array:
        setup, stills = draft
        fused = super().finalize(replace(setup, output="fused"), total)
        return self._finish_with_stills(fused, total[2], setup, stills)

    def _fuse_for_output(self, window: Window) -> tuple[Array, Array]:
        return self.fuse(window) if window.setup.output == "support" else self.weighted(window)

    def _finish_with_stills(
        self, fused: Array, support: Array, setup: Setup, stills: Sequence[Still]
    ) -> Array:
        if stills and setup.output == "image":
            return self.deblur_with_stills(fused, support, setup, stills)
        return self._finish(fused, support, setup)


def without_target(window: Window) -> Window:
    """For `accumulate`: the draft has already counted the target's samples."""
    frames = list(window.frames)
    frames[window.target] = np.full_like(frames[0], np.nan)
    return replace(window, frames=frames)


def _sums(fused: Array, support: Array) -> Array:
    # A filled hole counts only where no batch has a sample.
    weight = np.where(np.isnan(fused), 0, support + 1e-4)
    return np.stack([np.nan_to_num(fused) * weight, weight, support], dtype=np.float32)
