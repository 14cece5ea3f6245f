"""Chapters 3 and 4 of Najafi's thesis, step by step."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....imaging.filters.smoothing import fill_holes
from ....imaging.warps.resample import enlarged, upscale
from ....stack.types import Array
from ...base import Setup, Still, Window
from ...options import Published, option
from ...priors.quadratic import Gradient
from ...restoration.deblur import deblur
from ..base import KeyFrameFusion
from ..nlm.key_frames import blurred_plane, deblur_towards
from ..nlm.start import patched_target, wide_gaps
from .search import Candidates, weighted_mean


@dataclass(frozen=True, kw_only=True)
class DiamondNLM(Published, KeyFrameFusion):
    """Non-local means over the pixels that a diamond search examines in other frames, views and key frames.

    This is Najafi's method, to compare against. It departs from the thesis in starting the search of a
    key frame at the best match. `NLM` builds on it and usually does better.

    References
    ----------
    Najafi, "Single and Multi-view Video Super-resolution", 2012, chapters 3 and 4.

    Examples
    --------
    >>> DiamondNLM(sigma=10).patch
    9
    """

    patch: int = option(
        9, "A side, not a radius, of the compared patches, in high-resolution pixels.", least=1, most=101
    )
    search: int = option(
        16, "Largest displacement along each axis, ± high-resolution pixels.", least=1, most=128
    )
    sigma: float = option(
        0.25, "The δ of the fusion's weights, for a patch's sum of squares.", least=0.01, most=1e4
    )
    still_sigma: float = option(1.0, "The δ of the weights that register key frames.", least=0.01, most=1e4)
    strength: float | None = option(
        None, "The γ of deblurring. By default, by generalised cross-validation.", least=1e-6, most=1e6
    )
    still_deblurring: str = option(
        "unless-layered",
        "Whether to deblur towards the registered key frames, or else to give them as they are. "
        "By default a layered file is decoded without deblurring.",
        choices=("unless-layered", "always", "never"),
    )

    @classmethod
    def paper(cls) -> Self:
        """The method of Najafi, "Single and Multi-view Video Super-resolution", sections 3.6, 4.3.1 and 4.4.2.

        Returns
        -------
        DiamondNLM
            The defaults, since they are the thesis's.
        """
        return cls(stretch=False)

    def for_decoding(self) -> Self:
        """Section 4.4.2: no blur relates compressed frames to the scene, so the data term is dropped."""
        return replace(self, still_deblurring="never") if self.still_deblurring == "unless-layered" else self

    def default_radius(self, effort: str, scale: int) -> int:
        return 5

    def halo(self, setup: Setup) -> int:
        return max(super().halo(setup), (self.search + self.patch) // setup.scale + 16)

    def fuse(self, window: Window) -> tuple[Array, Array]:
        """Eq. 3.4 and 4.2."""
        scale, start = window.setup.scale, patched_target(window)
        anchor, fraction = divmod(window.setup.offset, 1)
        first = upscale(start, scale, int(anchor))
        images = _candidates(window, int(anchor), fraction)
        fused, support = weighted_mean(images, first, patch=self.patch, reach=self.search, sigma=self.sigma)
        fused = np.where(support > 0, fused, first)
        if fraction:
            fused = upscale(fused, 1, fraction)
        unseen = enlarged(wide_gaps(start), scale)
        return np.where(unseen, np.float32(np.nan), fused), np.where(unseen, np.float32(0), support)

    def deblur(self, fused: Array, support: Array, setup: Setup) -> Array:
        """Eq. 4.5, with the strength of eq. 4.6."""
        prior = Gradient.paper()
        return np.stack(
            [
                deblur(plane, camera.psf, prior, strength=self.strength or "gcv", variance=camera.variance)
                for plane, camera in zip(fused, setup.cameras, strict=True)
            ]
        )

    def deblur_with_stills(
        self, fused: Array, support: Array, setup: Setup, stills: Sequence[Still]
    ) -> Array:
        """Eq. 3.10 and 3.13, and then eq. 3.15 with the strength of eq. 3.25."""
        whole = np.stack([fill_holes(plane) for plane in fused])
        images = (Candidates(still.image, _blurred(still, setup)) for still in stills)
        guess, count = weighted_mean(
            images, whole, patch=self.patch, reach=self.search, sigma=self.still_sigma
        )
        guess = np.where(count > 0, guess, whole)
        if self.still_deblurring != "never":
            planes = zip(fused, guess, setup.cameras, strict=True)
            guess = np.stack(
                [deblur_towards(seen, near, own.psf, self.strength, least=1e-5) for seen, near, own in planes]
            )
        return np.where(np.isnan(fused), fused, guess)


def _candidates(window: Window, anchor: int, fraction: float) -> Iterator[Candidates]:
    """The target's neighbours in time, the other views of its moment, and the blurred key frames."""
    scale = window.setup.scale
    for index, (frame, motion) in enumerate(zip(window.frames, window.motion, strict=True)):
        is_other_view = window.is_other_view(index)
        if not (is_other_view and window.times[index]):
            yield Candidates(frame, upscale(frame, scale, anchor), scale, anchor, motion, is_other_view)
    for still in window.stills:
        blurred = _blurred(still, window.setup, fraction)
        yield Candidates(np.where(np.isnan(still.image), still.image, blurred), blurred)


def _blurred(still: Still, setup: Setup, shift: float = 0) -> Array:
    planes = zip(still.image, setup.cameras, strict=True)
    return np.stack(
        [fill_holes(blurred_plane(fill_holes(plane), camera.psf, shift)) for plane, camera in planes]
    )
