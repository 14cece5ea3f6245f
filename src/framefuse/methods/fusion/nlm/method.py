"""The options of non-local means, and its steps in order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....imaging.filters.smoothing import smooth
from ....imaging.warps.resample import enlarged, upscale
from ....stack.types import Array
from ...base import Setup, Still, Window
from ...options import Published, option
from ...priors.variation import TV
from ...restoration.deblur import deblur
from ..base import KeyFrameFusion
from .candidates import every_move, likely_moves, subdivided
from .diamond import diamond_sums
from .key_frames import fusion_sums, paired, sharpened
from .samples import Source, tolerance_of
from .start import patched_target, wide_gaps
from .tuning import CONSTANTS
from .views import match_views
from .weights import Sums


@dataclass(frozen=True, kw_only=True)
class NLM(Published, KeyFrameFusion):
    """Each pixel is the mean of all samples nearby in space and time, weighted by how alike their patches are.

    No motion is estimated.

    References
    ----------
    Protter and Elad, "Super-resolution with probabilistic motion estimation" (2010).

    Najafi, "Single and Multi-view Video Super-resolution" (2012), for the diamond search and the use of key
    frames and of other views.

    Examples
    --------
    >>> NLM(patch=9, candidates="diamond").iterations
    2
    """

    _constants: ClassVar[dict[str, float]] = CONSTANTS

    patch: int = option(
        13, "A side, not a radius, of the compared patches, in high-resolution pixels.", least=1, most=101
    )
    sigma: float | None = option(
        None,
        "Root mean square difference of patches, on a range of 0 to 255, at which a weight falls to 0.61. "
        "By default it follows the noise and the local contrast.",
        least=0.01,
        most=1e4,
    )
    search: int = option(
        8, "Largest displacement along each axis, ± low-resolution pixels.", least=1, most=64
    )
    growth: float = option(
        2.0,
        "Low-resolution pixels by which the search area grows with each frame from the target. "
        "0 searches all of it in every frame.",
        most=64,
    )
    space_decay: float = option(
        16.0,
        "A Gaussian's sigma over displacement, in low-resolution pixels. More is slower decay.",
        least=0.1,
        most=1e6,
    )
    time_decay: float = option(
        16.0, "A Gaussian's sigma over time, in frames. More is slower decay.", least=0.1, most=1e6
    )
    iterations: int = option(2, "How often the weights are computed.", least=1, most=10)
    candidates: str = option(
        "coarse-to-fine",
        "Which displacements are weighed: those near the best coarse matches, all, or those that a "
        "diamond search examines.",
        choices=("coarse-to-fine", "all", "diamond"),
    )
    compare: str = option(
        "coarse",
        "Compare patches on the frames' own samples, on the interpolated frames, or on the samples in the "
        "first iteration only.",
        choices=("coarse", "fine", "coarse-first"),
    )
    preselect: bool = option(True, "Skip patches whose mean brightness already rules them out.")
    strength: float | None = option(None, "Of the total variation in deblurring. By default, from the noise.")
    still_strength: float | None = option(
        None,
        "How firmly deblurring keeps to the registered key frames. By default, by cross-validation.",
        least=1e-6,
        most=1e6,
    )
    registration_only: bool = option(False, "With key frames, give them as registered and do not deblur.")

    competition: float = option(
        CONSTANTS["competition"],
        "How strongly a sample is kept to the displacements that suit it best. 0 weighs each by itself. "
        "Not at scale 1, nor for the diamond search.",
        most=100,
    )
    damped: bool = option(
        True,
        "Compare later iterations with a mix of the interpolation and the last result, not with that alone.",
    )
    interpolation_weight: float | None = option(
        None,
        "Weight of the interpolated frame among the samples. At 0 it only fills pixels that have none. "
        "By default it is slight.",
        most=1e3,
    )
    weighted_deblurring: bool = option(True, "In deblurring, pixels whose samples match poorly count less.")
    missing_rows: str = option(
        "cubic", "How missing rows are interpolated before patches are compared.", choices=("cubic", "linear")
    )
    time_reach: int | None = option(
        None,
        "Frames on each side that are used unless a radius is given. By default, from the effort.",
        most=100,
    )

    @classmethod
    def paper(cls) -> Self:
        """The method of Protter and Elad, "Super-resolution with probabilistic motion estimation", section 4.4.

        Returns
        -------
        NLM
            Two undamped iterations of eq. 4.17 with 13×13 patches over 15 frames, then eq. 4.9. The chapter
            gives no `sigma` or `strength` for video, so they are the noise of its experiments and 1.
        """
        return cls(
            stretch=False,
            sigma=2.0,
            search=10,
            growth=0.0,
            space_decay=1e6,
            time_decay=1e6,
            candidates="all",
            strength=1.0,
            competition=0.0,
            damped=False,
            interpolation_weight=0.0,
            weighted_deblurring=False,
            missing_rows="linear",
            time_reach=7,
        )

    def default_radius(self, effort: str, scale: int) -> int:
        return {"fast": 3, "normal": 10, "best": 15}[effort] if self.time_reach is None else self.time_reach

    def halo(self, setup: Setup) -> int:
        return max(super().halo(setup), self.search + self.patch // setup.scale + 16)

    def fuse(self, window: Window) -> tuple[Array, Array]:
        """The support is ``sum(w)**2 / sum(w**2)``: the sensor's variance over it is Najafi's eq. 3.6."""
        fused, weight, squares = self._fuse_with_weights(window)
        return fused, np.where(
            weight > self._interpolation_weight(), weight**2 / np.maximum(squares, 1e-12), 0
        )

    def weighted(self, window: Window) -> tuple[Array, Array]:
        """The sum of the weights, as in eq. 4.16. The support would count many poor matches as many good ones."""
        return self._fuse_with_weights(window)[:2]

    def _fuse_with_weights(self, window: Window) -> tuple[Array, Array, Array]:
        """The fused image, and the sums of its weights and of their squares."""
        scale = window.setup.scale
        # Samples must fall on high-resolution pixels, so a fraction of the offset is made up for at the end.
        anchor, fraction = divmod(window.setup.offset, 1)
        anchor = int(anchor)
        window = match_views(window)
        start = patched_target(window)
        estimate = first = upscale(start, scale, anchor)
        from_stills: Array | float = 0.0
        if window.stills:
            pairs = paired(window.stills, first, window.setup.cameras, fraction)
            target = self._source(window, window.target, anchor).interpolated()
            from_stills = fusion_sums(pairs, target, first, max(self.patch, scale) // 2)

        @cache
        def moves(index: int) -> Array:
            source = self._source(window, index, anchor)
            return (
                every_move(source) if self.candidates == "all" else likely_moves(source, first, max(scale, 2))
            )

        for iteration in range(self.iterations):
            if iteration and self.damped:
                # Smoothing stops samples from matching their own noise; damping stops blur from building up.
                smoothed = np.stack([smooth(plane, 0.2 * scale) for plane in estimate])
                estimate = first + CONSTANTS["renewal"] * (smoothed - first)
            is_fine = self.compare == "fine" or (self.compare == "coarse-first" and iteration > 0)
            total, weight, squares = self._sums(window, estimate, anchor, is_fine, moves) + from_stills
            estimate = self._mean(total, weight, first)
        if fraction:
            estimate = upscale(estimate, 1, fraction)
        unseen = enlarged(wide_gaps(start), scale)
        return np.where(unseen, np.float32(np.nan), estimate), weight * ~unseen, squares

    def footprint(self, window: Window, pixel: tuple[int, int]) -> tuple[Array, Array]:
        """Every candidate's patch weight against the interpolated target, as at first, before competition."""
        scale, anchor, window = window.setup.scale, int(window.setup.offset), match_views(window)
        estimate = upscale(patched_target(window), scale, anchor)
        half, falloff = max(self.patch // (2 * scale), self.patch > 1), 0.5 / (self.space_decay * scale) ** 2
        sources = (self._source(window, index, anchor) for index in range(len(window.frames)))
        places, weights = zip(
            *(_patch_weights(each, estimate, pixel, half, falloff) for each in sources), strict=True
        )
        frames = np.repeat(np.arange(len(places)), [len(own) for own in places])
        return np.column_stack([frames, np.concatenate(places)]), np.concatenate(weights)

    def deblur(self, fused: Array, support: Array, setup: Setup) -> Array:
        planes = []
        least, most = CONSTANTS["least_weight"], CONSTANTS["most_weight"]
        for plane, weight, camera in zip(fused, support, setup.cameras, strict=True):
            variance = camera.typical_variance
            # Fusion removes more noise the more there is. The picture plays no part, so that tiles agree.
            strength = (
                CONSTANTS["strength"] * (variance + 0.3) ** 0.25 if self.strength is None else self.strength
            )
            weights = least + weight * most / (weight + most) if self.weighted_deblurring else None
            planes.append(
                deblur(plane, camera.psf, TV(), strength=strength, variance=variance, weights=weights)
            )
        return np.stack(planes)

    def deblur_with_stills(
        self, fused: Array, support: Array, setup: Setup, stills: Sequence[Still]
    ) -> Array:
        return sharpened(
            fused,
            self.deblur(fused, support, setup),
            stills,
            setup.cameras,
            strength=self.still_strength,
            registration_only=self.registration_only,
            diamond=self.candidates == "diamond",
        )

    def _interpolation_weight(self) -> float:
        given = self.interpolation_weight
        return self._constants["interpolation_weight"] if given is None else given

    def _mean(self, total: Array, weight: Array, interpolated: Array) -> Array:
        """Eq. 4.17, with the interpolation as one more sample."""
        extra = max(self._interpolation_weight(), 1e-12)
        return (total + extra * interpolated) / (weight + extra)

    def _sums(
        self, window: Window, estimate: Array, anchor: int, is_fine: bool, moves: Callable[[int], Array]
    ) -> Array:
        scale = window.setup.scale
        step = 1 if is_fine else scale
        # The odd number of pixels that comes nearest to the patch, but never one alone by rounding.
        half = max(self.patch // (2 * step), self.patch > 1)
        falloff = 0.5 / (self.space_decay * scale) ** 2
        sources = (self._source(window, index, anchor) for index in range(len(window.frames)))
        if is_fine:
            sources = (source.interpolated() for source in sources)
        if self.candidates == "diamond":
            return np.asarray(sum(diamond_sums(source, estimate, half, falloff) for source in sources))
        # At scale 1 there are no pixels between the samples to leak into.
        sums = Sums(estimate, step, half, falloff, self.competition if scale > 1 else 0)
        for index, source in enumerate(sources):
            sums.add(source, subdivided(moves(index), scale // step), self.preselect)
        return sums.result()

    def _source(self, window: Window, index: int, anchor: int) -> Source:
        frame, scale = window.frames[index], window.setup.scale
        lag = abs(window.times[index])
        search = min(1 + self.growth * lag, self.search) if self.growth else self.search
        # The disparity places another view of the same moment, so its search is narrow. That allows a wide
        # tolerance, which admits the samples that differ most from the interpolation and add most detail.
        is_simultaneous = window.is_other_view(index) and not lag and self.candidates != "diamond"
        tolerance = (
            tolerance_of(
                frame, window.setup, self._constants["view_aliasing" if is_simultaneous else "aliasing"]
            )
            if self.sigma is None
            else np.array([self.sigma**2])
        )
        source = Source(
            values=frame,
            patches=frame,
            tolerance=tolerance,
            step=scale,
            anchor=anchor,
            centre=window.motion[index] * np.float32(scale),
            reach=round(search * scale),
            penalty=0.0 if window.is_still else 0.5 * (lag / self.time_decay) ** 2,
        )
        if is_simultaneous:
            return replace(source, penalty=-np.log(self._constants["view_weight"]), falloff=12.0)
        if window.is_other_view(index) and lag:
            return replace(source, penalty=source.penalty - np.log(self._constants["view_neighbour_weight"]))
        return source


def _patch_weights(
    source: Source, estimate: Array, pixel: tuple[int, int], half: int, falloff: float
) -> tuple[Array, Array]:
    """The source's pixels (n, 2) within reach of a high-resolution `pixel`, and the weight of each (eq. 4.18)."""
    step = source.step
    moves = np.reshape(pixel, (2, 1, 1)) - (step * np.indices(source.values.shape[1:]) + source.anchor)
    moves = moves - np.rint(source.centre)
    rows, cols = np.nonzero(
        (np.abs(moves) <= source.reach).all(axis=0) & ~np.isnan(source.values).all(axis=0)
    )
    around = [
        np.clip(at + step * np.arange(-half, half + 1), 0, size - 1)
        for at, size in zip(pixel, estimate.shape[1:], strict=True)
    ]
    own = estimate[:, around[0][:, None], around[1]]
    patches, factors, norms = source.padded(half)
    patches, factors = (
        sliding_window_view(part, own.shape[1:], (1, 2))[:, rows, cols] for part in (patches, factors)
    )
    distance = (factors * (patches - own[:, None]) ** 2).sum(axis=(0, 2, 3)) * norms[rows, cols]
    decay = (falloff + source.falloff) * (moves[:, rows, cols] ** 2).sum(axis=0) + source.penalty
    return np.column_stack([rows, cols]), np.exp(-distance - decay)
