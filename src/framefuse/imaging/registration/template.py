"""The super-resolved picture that frames are matched to. Unlike any one frame, it has no aliasing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...stack.types import Array
from ..calibration.noise_estimate import estimate_noise
from ..camera.model import Camera
from ..filters.brightness import match_brightness
from ..filters.smoothing import central_crop, smooth, smooth_known
from ..operators.canvas import Canvas
from ..operators.normal_equations import NormalEquations
from ..operators.patch_prior import patch_stencil
from ..warps.resample import enlarged
from ..warps.transforms import Warp
from .aligner import SURE, Aligner, Match, agreement
from .alignment import Fit, fit_motion
from .nonrigid import fit_nonrigid, moves

# Shifts that err with their sub-pixel phase fit the frames just as well, but put a ripple of one cycle a
# pixel into the template. A real pixel cannot see that frequency, and neither can this PSF.
_PSF = np.outer([1, 2, 1], [1, 2, 1]) / 16
# The finest detail is the least certain part of the template.
_SOFTENING = 0.59
# Free to turn and stretch, one set of round cells can be laid on another. So the dense model starts from an
# affine match only if that is this many times as significant as the best shift.
_FREER_MATCH = 2.0


@dataclass(frozen=True, eq=False)
class Placement:
    warp: Warp
    quality: float = 0.0
    is_sure: bool = False
    gain: float = 1.0

    @classmethod
    def of(cls, match: Match) -> "Placement":
        return cls(Warp(match.matrix), match.correlation, match.is_sure, match.gain)


class Search:
    """Finds roughly where frames lie in one picture."""

    def __init__(self, reference: Array, model: str) -> None:
        models = ("translation", "affine") if model == "dense" else (model,)
        self._aligners = [Aligner(reference, each) for each in models]

    def place(self, image: Array) -> Placement:
        best, *freer = (aligner.align(image, is_rough=True) for aligner in self._aligners)
        for match in freer:
            if match.significance > _FREER_MATCH * max(best.significance, SURE):
                best = match
        return Placement.of(best)


@dataclass(frozen=True, eq=False)
class Template:
    model: str
    canvas: Canvas
    image: Array
    blurred: Array  # NaN where no frame saw the scene.

    @classmethod
    def of(cls, image: Array, model: str) -> "Template":
        """A first template: one frame, interpolated."""
        variance, gain = estimate_noise([central_crop(image, 256)])
        canvas = Canvas(Camera(2, 0.5, _PSF, variance + 0.5, gain), image.shape)
        fine = smooth(canvas.interpolate(image), 1)
        missing = canvas.embed(enlarged(np.isnan(image), 2))
        return cls(model, canvas, fine, np.where(missing, np.float32(np.nan), canvas.as_blurred(fine)))

    def fitted(self, images: Sequence[Array], placements: Sequence[Placement]) -> "Template":
        """To the frames that were placed. What changes is averaged, so every cell that fires is in it."""
        canvas, camera = self.canvas, self.canvas.camera
        sums = canvas.empty_sums(1)[0]
        for image, placement in zip(images, placements, strict=True):
            if placement.is_sure:
                moved = moves(placement.warp, image.shape)
                seen = canvas.predict(self.blurred, moved)[0]
                brightness = match_brightness(image, seen, camera.typical_variance, 16)
                image = brightness.remove(image)
                variance = camera.noise_variance(smooth_known(image, 1.5)) / min(brightness.gain, 1) ** 2
                canvas.add(sums, image, moved, 1 / variance)
        prior = patch_stencil(self.image, width=2.0, strength=0.2, floor=2, blend=0.3, power=0)
        fine = NormalEquations(canvas, sums).solve(prior, self.image, 10)
        seen = np.zeros(canvas.shape, bool)
        canvas.crop(seen)[:] = canvas.seen(sums)
        return replace(
            self, image=fine, blurred=np.where(seen, canvas.blur.forward(fine), np.float32(np.nan))
        )

    def predict(self, moved: Array) -> Array:
        return self.canvas.predict(self.blurred, moved)

    def place(self, image: Array, start: Placement | None = None) -> Placement:
        found = self.refine(image, start)
        if not found.is_sure:
            return found
        seen = self.predict(moves(found.warp, image.shape))[0]
        quality, significance = agreement(smooth(image, _SOFTENING), smooth(seen, _SOFTENING))
        return replace(found, quality=quality, is_sure=significance > SURE)

    def refine(self, image: Array, start: Placement | None) -> Placement:
        """As `place`, without scoring the match again."""
        if start is None or not start.is_sure:
            start = self._search.place(image)
        if not start.is_sure:
            return start
        warp, gain, camera = start.warp, start.gain, self.canvas.camera
        if warp.grid is None:
            variance = camera.noise_variance(smooth_known(image, 1.5))
            fit = fit_motion(
                smooth(image, _SOFTENING),
                lambda moved: np.stack([smooth(part, _SOFTENING) for part in self.predict(moved)]),
                Fit(warp.matrix, gain),
                "affine" if self.model == "dense" else self.model,
                steps=8,
                tolerance=0.015,
                weights=1 / (variance + np.float32(0.3 * camera.typical_variance)),
                slow=16,
            )
            warp, gain = Warp(fit.matrix), fit.gain
        if self.model == "dense":
            warp = fit_nonrigid(image, self.predict, warp, gain)
        return replace(start, warp=warp, gain=gain)

    @cached_property
    def _search(self) -> Search:
        return Search(self.canvas.predict(self.blurred)[0], self.model)
