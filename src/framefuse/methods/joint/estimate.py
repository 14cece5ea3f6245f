"""The fine image as it stands, and how it is improved from the samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...imaging.canvas import Canvas
from ...imaging.normal_equations import NormalEquations
from ...imaging.patch_prior import patch_stencil
from ...imaging.resample import upscale
from ...stack.types import Array
from ..base import Setup
from .tuning import Tuning, strength_for


@dataclass(frozen=True, eq=False)
class Tie:
    """A further quadratic cost on the fine image itself: ``x' stencil x - 2 x' right_side``."""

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
    lift: Array | None = None  # A coarse correction of brightness that is added to the result.
    ties: Sequence[Tie] = ()
    caution: Array | None = None  # A coarse map that multiplies the prior.
    # Coarse (c, y, x): what most frames differ from the estimate by, squared.
    usual_error: Array | None = None

    @classmethod
    def interpolating(cls, setup: Setup, tuning: Tuning, frame: Array) -> "Estimate":
        canvases = Canvas.for_channels(setup.cameras, frame.shape[1:])
        images = [canvas.interpolate(plane) for canvas, plane in zip(canvases, frame, strict=True)]
        blurred = [canvas.as_blurred(image) for canvas, image in zip(canvases, images, strict=True)]
        return cls(setup, tuning, canvases, images, blurred)

    def predict(self, displacement: Array) -> list[Array]:
        return [
            canvas.predict(image, displacement)
            for canvas, image in zip(self.canvases, self.blurred, strict=True)
        ]

    def empty_sums(self) -> Array:
        return self.canvases[0].empty_sums(len(self.canvases))

    def solved(self, sums: Array, stages: Sequence[float]) -> "Estimate":
        """After one round for each of `stages`, which run from 0 (a cautious prior) to 1 (the final one)."""
        tuning, scale = self.tuning, self.setup.scale
        size = max(scale, 2) / 3
        images: list[Array] = []
        prior = None
        for canvas, image, channel_sums in zip(self.canvases, self.images, sums, strict=True):
            equations = NormalEquations(canvas, channel_sums)
            floor = (
                tuning.floor * size**tuning.floor_growth
                + tuning.floor_per_noise * canvas.camera.typical_variance
            )
            tie, last = self.ties[len(images)] if self.ties else None, image
            if tie is not None:
                equations.right_side = equations.right_side + tie.right_side
            for stage in stages:
                slack = tuning.anneal ** (1 - stage)
                heading, last = image + np.float32(tuning.momentum) * (image - last), image
                prior = patch_stencil(
                    heading,
                    width=tuning.width,
                    strength=tuning.strength
                    * strength_for(canvas.camera)
                    * tuning.strength_anneal ** (1 - stage),
                    floor=floor * slack,
                    blend=tuning.blend * slack,
                    power=tuning.power,
                    local=self.caution,
                    out=prior,
                )
                if tie is not None:
                    prior += tie.stencil
                image = equations.solve(prior, image, tuning.steps * max(scale, 2))
            images.append(image)
        blurred = [canvas.blur.forward(image) for canvas, image in zip(self.canvases, images, strict=True)]
        return replace(self, images=images, blurred=blurred)

    def result(self, sums: Array) -> Array:
        parts = zip(self.canvases, self.images, sums, strict=True)
        result = np.stack(
            [
                np.where(canvas.seen(own), canvas.crop(image), np.float32(np.nan))
                for canvas, image, own in parts
            ]
        )
        return (
            result if self.lift is None else result + upscale(self.lift, self.setup.scale, self.setup.offset)
        )
