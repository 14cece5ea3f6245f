"""The high-resolution image as it stands, and how it is improved from the samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...imaging.filters import stencil
from ...imaging.filters.smoothing import smooth
from ...imaging.operators.bounds import scene_bounds
from ...imaging.operators.canvas import Canvas
from ...imaging.operators.consistency import misplaced_part, significant_part
from ...imaging.operators.normal_equations import NormalEquations
from ...imaging.operators.patch_prior import patch_stencil
from ...imaging.warps.spline import RIGHT_SIDE, WEIGHT, slots_first
from ...stack.types import Array
from ..base import Setup
from .tuning import Tuning, strength_for


@dataclass(frozen=True, eq=False)
class QuadraticTerm:
    """A further quadratic cost on the high-resolution image itself: ``x' stencil x - 2 x' right_side``."""

    stencil: Array
    right_side: Array


@dataclass(frozen=True, eq=False)
class Estimate:
    """Each list has one entry for each channel."""

    setup: Setup
    tuning: Tuning
    canvases: Sequence[Canvas]
    images: Sequence[Array]
    blurred: Sequence[Array]  # As the camera sees them, ready to be sampled.
    quadratic_terms: Sequence[QuadraticTerm] = ()
    regularization_maps: Sequence[Array] = ()  # Low-resolution maps that multiply the prior.
    bounds: Sequence[Array] = ()  # The lower and the upper one, on the canvas.

    @classmethod
    def interpolating(cls, setup: Setup, tuning: Tuning, frame: Array) -> "Estimate":
        canvases = Canvas.for_channels(setup.cameras, frame.shape[1:])
        images = [canvas.interpolate(plane) for canvas, plane in zip(canvases, frame, strict=True)]
        blurred = [canvas.as_blurred(image) for canvas, image in zip(canvases, images, strict=True)]
        return cls(setup, tuning, canvases, images, blurred)

    def predict(self, displacement: Array | None = None) -> list[Array]:
        return [
            canvas.predict(image, displacement)
            for canvas, image in zip(self.canvases, self.blurred, strict=True)
        ]

    def empty_sums(self) -> Array:
        return self.canvases[0].empty_sums(len(self.canvases))

    def bounded(self, frame: Array, variances: Sequence[Array] | Array) -> "Estimate":
        """Held from now on within what can lie behind this frame, which is on the estimate's grid."""
        bounds = [
            [canvas.enlarge(bound) for bound in scene_bounds(plane, variance, canvas.camera.psf)]
            for canvas, plane, variance in zip(self.canvases, frame, variances, strict=True)
        ]
        return replace(self, bounds=list(np.array(bounds)))

    def solved(self, sums: Array, stages: Sequence[float]) -> "Estimate":
        """After one round for each of `stages`, which run from 0 (a cautious prior) to 1 (the final one)."""
        return self.showing([self._solve(channel, own, stages) for channel, own in enumerate(sums)])

    def _solve(self, channel: int, sums: Array, stages: Sequence[float]) -> Array:
        tuning, canvas = self.tuning, self.canvases[channel]
        equations, prior = NormalEquations(canvas, sums), None
        image = last = self.images[channel]
        if self.quadratic_terms:
            equations.right_side = equations.right_side + self.quadratic_terms[channel].right_side
        for stage in stages:
            heading, last = image + np.float32(tuning.momentum) * (image - last), image
            prior = patch_stencil(
                heading,
                width=tuning.patch_width,
                strength=tuning.strength
                * tuning.smoothness
                * strength_for(canvas.camera)
                * tuning.annealing ** (1 - stage),
                floor=tuning.floor + tuning.floor_per_noise * canvas.camera.typical_variance,
                blend=tuning.blend,
                power=tuning.contrast_power,
                local=self.regularization_maps[channel] if self.regularization_maps else None,
                out=prior,
            )
            if self.quadratic_terms:
                prior += self.quadratic_terms[channel].stencil
            bounds = self.bounds[channel] if self.bounds else None
            image = equations.solve(prior, image, tuning.steps * max(self.setup.scale, 2), bounds)
        return image

    def agreeing_with(
        self,
        frame: Array,
        variances: Sequence[Array] | Array,
        widths: Sequence[float],
        keeps_places: bool = False,
    ) -> "Estimate":
        """With what it lacks of this frame, which is on the estimate's grid. See `significant_part`."""
        images = []
        for channel, (canvas, seen) in enumerate(zip(self.canvases, self.predict(), strict=True)):
            residual, variance = frame[channel] - seen[0], variances[channel]
            lacking = misplaced_part(residual, seen[1:], variance) if keeps_places else np.float32(0)
            lacking = lacking + significant_part(residual - lacking, variance, widths)
            images.append(self.images[channel] + canvas.interpolate(lacking))
        for image, (lower, upper) in zip(images, self.bounds, strict=False):
            np.minimum(np.maximum(image, lower, out=image), upper, out=image)
        return self.showing(images)

    def pooled(self, sums: Array) -> tuple[Array, Array]:
        """The frame that the samples' weighted mean residual implies, and its variance."""
        frames, variances, scale = [], [], self.setup.scale
        for canvas, blurred, own in zip(self.canvases, self.blurred, map(slots_first, sums), strict=True):
            residual, weight = (
                canvas.predict(smooth(part, scale / 3))[0]
                for part in (own[RIGHT_SIDE] - stencil.product(own[:RIGHT_SIDE], blurred), own[WEIGHT])
            )
            weight = np.where(weight > 1e-9, weight, np.float32(np.nan))
            frames.append(canvas.predict(blurred)[0] + residual / weight)
            variances.append(1 / (weight * scale**2))
        return np.stack(frames), np.stack(variances)

    def showing(self, images: Sequence[Array]) -> "Estimate":
        blurred = [canvas.blur.forward(image) for canvas, image in zip(self.canvases, images, strict=True)]
        return replace(self, images=images, blurred=blurred)

    def cropped(self) -> Array:
        return np.stack([own.crop(image) for own, image in zip(self.canvases, self.images, strict=True)])

    def result(self, sums: Array) -> Array:
        """With NaN where no sample lies."""
        seen = np.stack([canvas.seen(own) for canvas, own in zip(self.canvases, sums, strict=True)])
        return np.where(seen, self.cropped(), np.float32(np.nan))
