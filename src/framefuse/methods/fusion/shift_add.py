"""Shift and add: every sample goes to its nearest high-resolution pixel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...imaging.filters.smoothing import dilate, fill_holes
from ...imaging.jit.compiled import kernel
from ...imaging.motion.search import search_motion, steadied
from ...imaging.warps.resample import shifted, upscale
from ...stack.types import Array
from .. import registry
from ..base import Setup, Window
from ..options import Published, option
from ..priors.base import Prior
from ..priors.quadratic import Gradient
from ..restoration.deblur import deblur
from ..restoration.gcv import check_strength
from .base import Fusion, without_target


@dataclass(frozen=True, kw_only=True)
class ShiftAdd(Published, Fusion):
    """Each high-resolution pixel is the mean or the median of the samples that land on it.

    It relies on the motion, so it suits scenes that move as a whole.

    References
    ----------
    Najafi, "Single and Multi-view Video Super-resolution" (2012), section 2.3.
    """

    statistic: str = option("mean", "The median ignores outliers.", choices=("mean", "median"))
    prior: str | Prior = option("tv", "The prior for deblurring, by name or with its options.")
    strength: float | str | None = option(
        None,
        "The prior's strength, or gcv for generalized cross-validation. By default it follows the noise.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_strength("ShiftAdd's strength", self.strength, registry.resolve("prior", self.prior))

    @classmethod
    def paper(cls) -> Self:
        """Najafi, "Single and Multi-view Video Super-resolution", section 2.3: the mean of eq. 2.13, then eq. 2.12.

        Notes
        -----
        That section leaves the prior and its strength open. They are those of his own deblurring, eq. 4.5 and 4.6.
        """
        return cls(stretch=False, statistic="mean", prior=Gradient.paper(), strength="gcv")

    def default_radius(self, effort: str, scale: int) -> int:
        return 3

    def pairwise_flow(self, first: Array, second: Array, effort: str) -> Array:
        return steadied(first, second, search_motion(first, second))

    def fuse(self, window: Window) -> tuple[Array, Array]:
        scale, offset = window.setup.scale, window.setup.offset
        shape = window.frames[0].shape[1:]
        # Samples are gathered on the grid that the target's own lie on, which may be between the result's pixels.
        whole = int(offset)
        cells = np.stack([_cells(motion, scale, whole) for motion in window.motion])
        fused, support = [], []
        for channel, target in enumerate(window.frames[window.target]):
            values = np.stack([frame[channel] for frame in window.frames])
            found, count = merge(cells, values, (shape[0] * scale, shape[1] * scale), self.statistic)
            pilot = upscale(target, scale, whole)
            filled = np.where(count > 0, found, pilot + fill_holes(found - pilot))
            seen = dilate(count > 0, scale // 2)
            seen = seen if scale == 1 else ~dilate(~dilate(seen, 1), 1)
            fused.append(np.where(seen, shifted(filled, offset - whole), np.float32(np.nan)))
            support.append(count)
        return np.stack(fused), np.stack(support)

    def footprint(self, window: Window, pixel: tuple[int, int]) -> tuple[Array, Array]:
        scale = window.setup.scale
        cells = np.stack([_cells(motion, scale, int(window.setup.offset)) for motion in window.motion])
        landed = (cells == pixel[0] * cells.shape[2] * scale + pixel[1]) & ~np.isnan(window.frames).all(
            axis=1
        )
        return np.argwhere(landed), np.ones(landed.sum())

    def accumulate(self, draft: Any, window: Window) -> Array:
        return super().accumulate(draft, without_target(window))

    def deblur(self, fused: Array, support: Array, setup: Setup) -> Array:
        prior, planes = registry.resolve("prior", self.prior), []
        for plane, count, camera in zip(fused, support, setup.cameras, strict=True):
            # Misplaced samples show as the finest chequer, which the camera's blur leaves out of the scene.
            chequer = np.diff(np.diff(plane, 2, axis=0), 2, axis=1) / 6
            error = camera.typical_variance / max(count.mean(), 1) + 1.3 * np.nansum(chequer**2) / plane.size
            planes.append(deblur(plane, camera.psf, prior, strength=self.strength, variance=float(error)))
        return np.stack(planes)


def _cells(motion: Array, scale: int, offset: int) -> Array:
    """The flat index of the high-resolution pixel that each sample lands on, or -1."""
    rows, cols = (np.rint((np.indices(motion.shape[1:]) + motion) * scale + offset)).astype(np.int32)
    height, width = (size * scale for size in motion.shape[1:])
    return np.where((rows >= 0) & (rows < height) & (cols >= 0) & (cols < width), rows * width + cols, -1)


def merge(cells: Array, values: Array, shape: Sequence[int], statistic: str) -> tuple[Array, Array]:
    """Each pixel's statistic, NaN where it has no sample, and its number of samples."""
    usable = (cells >= 0) & ~np.isnan(values)
    cells, values = cells[usable], values[usable]
    count = np.bincount(cells, minlength=shape[0] * shape[1])
    if statistic == "median":
        found = _medians(cells, values, count)
    else:
        found = np.bincount(cells, values, len(count)) / np.where(count > 0, count, np.nan)
    return found.reshape(shape).astype(np.float32), count.reshape(shape).astype(np.float32)


@kernel
def _medians(cells: Array, values: Array, count: Array) -> Array:
    ends = np.cumsum(count)
    starts = ends - count
    filled, ordered = starts.copy(), np.empty_like(values)
    for n in range(cells.size):
        at = filled[cells[n]]
        while at > starts[cells[n]] and ordered[at - 1] > values[n]:
            ordered[at] = ordered[at - 1]
            at -= 1
        ordered[at] = values[n]
        filled[cells[n]] += 1
    out = np.empty(count.size, np.float32)
    for cell in range(count.size):
        both = starts[cell] + ends[cell]
        out[cell] = (ordered[(both - 1) // 2] + ordered[both // 2]) / 2 if count[cell] else np.nan
    return out
