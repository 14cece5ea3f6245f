"""The two sides of a comparison: an image that offers samples, and the high-resolution estimate they land on."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from ....imaging.filters.smoothing import fill_holes, smooth
from ....imaging.warps.resample import enlarged, upscale
from ....stack.types import Array
from ...base import Setup

CELL = 16  # The samples of a square this wide share one list of displacements.


@dataclass(frozen=True, eq=False)
class Source:
    """Pixel `k`, displaced by `d`, lands on the high-resolution pixel ``step * k + anchor + d``.

    A low-resolution frame has the scale as its `step`. An image on the high-resolution grid has 1.
    """

    # (c, y, x): what is averaged. NaN is no candidate.
    values: Array
    # (c, y, x): what patches are compared on. NaN is left out of a patch.
    patches: Array
    # The sigma squared of eq. 4.18 for each pixel of `patches`, or anything that broadcasts to it.
    tolerance: Array
    step: int
    anchor: int
    # (2, y, x): the displacement around which each pixel is searched for, in high-resolution pixels.
    centre: Array
    # The largest distance from that centre along each axis, in high-resolution pixels.
    reach: int
    # Minus the logarithm of the decay with time.
    penalty: float = 0.0
    # Added to the falloff of `Sums`, for a source whose centre is known well.
    falloff: float = 0.0

    def interpolated(self) -> "Source":
        """The same samples on the high-resolution grid, with patches compared on an interpolation (section 4.3.6)."""
        step, anchor = self.step, self.anchor
        patches = upscale(self.patches, step, anchor)
        values = np.full_like(patches, np.nan)
        values[:, anchor::step, anchor::step] = self.values
        tolerance, centre = (
            enlarged(part, step)
            for part in (np.broadcast_to(self.tolerance, self.patches.shape), self.centre)
        )
        return replace(
            self, values=values, patches=patches, tolerance=tolerance, step=1, anchor=0, centre=centre
        )

    def padded(self, half: int) -> tuple[Array, Array, Array]:
        """`patches`, each pixel's factor in a patch's sum, and what turns that sum into the exponent.

        The first two have a border of `half` pixels. The last is 0 where a patch is empty.
        """
        known = ~np.isnan(self.patches)
        side = (2 * half + 1,) * 2
        count = cv2.boxFilter(
            known.sum(axis=0, dtype=np.float32), -1, side, normalize=False, borderType=cv2.BORDER_CONSTANT
        )
        planes = np.zeros((2, len(known), *np.add(count.shape, 2 * half)), np.float32)
        inner = planes[:, :, half : half + count.shape[0], half : half + count.shape[1]]
        np.copyto(inner[0], self.patches, where=known)
        np.copyto(inner[1], 0.5 / self.tolerance, where=known)
        return planes[0], planes[1], (count > 0.5) / np.maximum(count, np.float32(1))


def tolerance_of(frame: Array, setup: Setup, aliasing: float) -> Array:
    """The sigma squared for each pixel: true matches differ by noise, and by aliasing where there is detail."""
    planes = []
    for plane, camera in zip(frame, setup.cameras, strict=True):
        plane = fill_holes(plane)
        noise = camera.noise_variance(smooth(plane, 1.5))
        # Noise adds much the same to every patch's distance, so only a part of it need be tolerated.
        planes.append(0.7 + 1.6 * np.sqrt(noise) + 0.17 * noise + aliasing * squared_gradients(plane))
    return np.stack(planes)


def squared_gradients(plane: Array) -> Array:
    """The local mean of the squared gradient. Aliasing and slight misplacement cause errors in proportion."""
    wide = np.pad(plane, 1, mode="edge")
    return smooth(
        ((wide[2:, 1:-1] - wide[:-2, 1:-1]) ** 2 + (wide[1:-1, 2:] - wide[1:-1, :-2]) ** 2) / 4, 1.5
    )


def to_phases(fine: Array, step: int, margin: int) -> Array:
    """(c, y, x) as (step * step, c, y / step, x / step), with `margin` pixels of its edge around each plane."""
    wide = np.pad(fine, ((0, 0), (margin * step,) * 2, (margin * step,) * 2), mode="edge")
    return np.stack([wide[:, y::step, x::step] for y, x in np.ndindex(step, step)])


def from_phases(planes: Array, step: int, margin: int) -> Array:
    inner = planes[..., margin:-margin, margin:-margin]
    fine = np.empty((*inner.shape[1:-2], *np.multiply(inner.shape[-2:], step)), planes.dtype)
    for plane, (y, x) in zip(inner, np.ndindex(step, step), strict=True):
        fine[..., y::step, x::step] = plane
    return fine
