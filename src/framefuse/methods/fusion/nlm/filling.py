"""Non-local means for missing pixels (Protter and Elad, section 4.3.6)."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ....imaging.filters.gaps import interpolate_gaps
from ....imaging.filters.smoothing import smooth
from ....stack.types import Array
from ...base import Window
from .candidates import every_move, likely_moves
from .diamond import diamond_sums
from .method import NLM
from .samples import Source
from .start import patched_target
from .tuning import FILLING
from .weights import Sums

_ALIASING = 0.3  # The share of the squared vertical curvature by which true matches may differ.


@dataclass(frozen=True, kw_only=True)
class FillingNLM(NLM):
    """A mask takes the place of decimation (eq. 4.19).

    Patches are compared on interpolated frames, but only measured pixels are averaged.
    """

    _constants: ClassVar[dict[str, float]] = FILLING

    def default_radius(self, effort: str, scale: int) -> int:
        return {"fast": 2, "normal": 5, "best": 10}[effort] if self.time_reach is None else self.time_reach

    def uses_views(self) -> bool:
        return False

    def reconstruct(self, window: Window) -> Array:
        target = window.frames[window.target]
        estimate = first = self._interpolated(patched_target(window))
        sources = [self._masked_source(window, index) for index in range(len(window.frames))]
        half, falloff = self.patch // 2, 0.5 / self.space_decay**2
        moves = [
            every_move(source) if self.candidates == "all" else likely_moves(source, first, 1)
            for source in sources
            if self.candidates != "diamond"
        ]
        for _ in range(self.iterations):
            if self.candidates == "diamond":
                sums = np.sum([diamond_sums(source, estimate, half, falloff) for source in sources], axis=0)
            else:
                running = Sums(estimate, 1, half, falloff)
                for source, own in zip(sources, moves, strict=True):
                    running.add(source, own, self.preselect)
                sums = running.result()
            fused = self._mean(sums[0], sums[1], first)
            estimate = np.where(np.isnan(target), fused, target) if self.damped else fused
        return fused

    def _masked_source(self, window: Window, index: int) -> Source:
        source = self._source(window, index, 0)
        patches = self._interpolated(source.values)
        if self.sigma is not None:
            return replace(source, patches=patches)
        wide = np.pad(patches, ((0, 0), (2, 2), (0, 0)), mode="reflect")
        curvature = (wide[:, :-4] + wide[:, 4:] - 2 * patches) / 4
        aliasing = _ALIASING * np.stack([smooth(plane**2, 3) for plane in curvature])
        return replace(source, patches=patches, tolerance=source.tolerance + aliasing)

    def _interpolated(self, frame: Array) -> Array:
        return np.stack([interpolate_gaps(plane, cubic=self.missing_rows == "cubic") for plane in frame])
