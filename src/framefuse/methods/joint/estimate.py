"""The high-resolution image as it stands, and how it is improved from the samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...imaging.camera.colours import Mosaic
from ...imaging.camera.model import Camera
from ...imaging.operators.canvas import Canvas
from ...imaging.operators.curvature import Curvature
from ...imaging.operators.normal_equations import NormalEquations
from ...imaging.operators.patch_prior import patch_stencil
from ...stack.types import Array
from ..base import Setup
from .demosaicing import Opponents
from .tuning import CONSTANTS, Tuning, strength_for


@dataclass(frozen=True, eq=False)
class Prior:
    """For one channel: all that the cost holds besides the samples."""

    strength: Array  # A smooth map, of any size, that multiplies the patch prior.
    curvature: Curvature
    bounds: Array | None  # The lower and the upper one, on the canvas.
    key_frames: tuple[Array, Array] | None = None  # The cost ``x' stencil x - 2 x' right_side``.


@dataclass(frozen=True, eq=False)
class Estimate:
    """Each list has one entry for each channel."""

    setup: Setup
    tuning: Tuning
    canvases: Sequence[Canvas]
    images: Sequence[Array]
    blurred: Sequence[Array]  # As the camera sees them, ready to be sampled.

    @classmethod
    def interpolating(cls, setup: Setup, tuning: Tuning, frame: Array) -> "Estimate":
        canvases = Canvas.for_channels(setup.cameras, frame.shape[1:])
        images = [canvas.interpolate(plane) for canvas, plane in zip(canvases, frame, strict=True)]
        blurred = [canvas.as_blurred(image) for canvas, image in zip(canvases, images, strict=True)]
        return cls(setup, tuning, canvases, images, blurred)

    def with_images(self, images: Sequence[Array]) -> "Estimate":
        blurred = [canvas.blur.forward(image) for canvas, image in zip(self.canvases, images, strict=True)]
        return replace(self, images=images, blurred=blurred)

    def predict(self, motion: Array | None = None) -> list[Array]:
        """What a frame with this motion would show, and the two derivatives of that."""
        return [own.predict(image, motion) for own, image in zip(self.canvases, self.blurred, strict=True)]

    def empty_sums(self) -> Array:
        return self.canvases[0].empty_sums(len(self.canvases))

    def improved(self, sums: Array, priors: Sequence[Prior], rounds: int) -> "Estimate":
        """Each round learns the patch prior from the image, and then takes steps of conjugate gradients."""
        if self.mosaic:
            return self._demosaiced(self.mosaic, sums, priors, rounds)
        tuning, images = self.tuning, []
        for canvas, image, own, prior in zip(self.canvases, self.images, sums, priors, strict=True):
            equations, stencil = NormalEquations(canvas, own), None
            if prior.key_frames is not None:
                equations.right_side += prior.key_frames[1]
            for _ in range(rounds):
                stencil = _patch_prior(image, canvas.camera, prior, tuning, stencil)
                prior.curvature.add_to(stencil)
                if prior.key_frames is not None:
                    stencil += prior.key_frames[0]
                image = equations.solve(stencil, image, tuning.steps * max(self.setup.scale, 2), prior.bounds)
            images.append(image)
        return self.with_images(images)

    def _demosaiced(self, mosaic: Mosaic, sums: Array, priors: Sequence[Prior], rounds: int) -> "Estimate":
        """As `improved`. Each chroma has a prior of its own, and also the brightness's, whose edges it shares."""
        constants, camera, green = CONSTANTS["mosaic"], self.canvases[1].camera, priors[1]
        equations = list(map(NormalEquations, self.canvases, sums))
        for own, prior in zip(equations, priors, strict=True):
            own.right_side += 0 if prior.key_frames is None else prior.key_frames[1]
        key_frames = [prior.key_frames and prior.key_frames[0] for prior in priors]
        of_luma = replace(self.tuning, strength=self.tuning.strength * constants["luma_strength"])
        of_chroma = replace(
            self.tuning,
            strength=self.tuning.strength * constants["chroma_strength"],
            floor=self.tuning.floor * constants["chroma_floor"],
        )
        basis = Opponents(mosaic.gains)
        images = basis.of(self.images)
        for _ in range(rounds):
            luma = _patch_prior(images[0], camera, green, of_luma)
            green.curvature.add_to(luma)
            shared = np.float32(constants["luma_share"]) * luma
            stencils = [luma, *(_patch_prior(own, camera, green, of_chroma) + shared for own in images[1:])]
            images = basis.solve(
                equations, key_frames, stencils, images, self.tuning.steps * (camera.scale + 1)
            )
        return self.with_images(list(basis.colours(images)))

    @property
    def mosaic(self) -> Mosaic | None:
        return self.setup.colours if isinstance(self.setup.colours, Mosaic) else None

    def cropped(self) -> Array:
        return np.stack([own.crop(image) for own, image in zip(self.canvases, self.images, strict=True)])


def _patch_prior(
    image: Array, camera: Camera, prior: Prior, tuning: Tuning, out: Array | None = None
) -> Array:
    return patch_stencil(
        image,
        width=tuning.patch_width,
        strength=tuning.strength * strength_for(camera),
        floor=tuning.floor,
        blend=tuning.blend,
        power=tuning.contrast_power,
        local=prior.strength,
        out=out,
    )
