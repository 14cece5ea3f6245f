"""Sharp key frames in the fusion, and deblurring towards them (Najafi, sections 3.3 to 3.5)."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ....imaging.camera.exposure import expose
from ....imaging.camera.model import Camera
from ....imaging.filters.brightness import match_brightness
from ....imaging.filters.smoothing import fill_holes, smooth
from ....imaging.motion.search import search_motion
from ....imaging.operators.spectrum import Spectrum
from ....imaging.optimize.cross_validation import cross_validate
from ....imaging.warps.flows import warp_image
from ....stack.types import Array
from ...base import Still
from .candidates import every_move
from .diamond import diamond_sums
from .samples import Source, squared_gradients
from .weights import Sums

UNMATCHED = 0.05  # The weight of the frames' own result among the key frames' pixels.
_KEY_FRAME_WEIGHT = 5  # A key frame's pixel outweighs a frame's, since it has no noise and lands exactly.
_PATCH_RADIUS, _DIAMOND_REACH = 4, 16  # Najafi's patch and search area.
_EXPOSURE_WIDTH = (
    64  # Differences of exposure that are wider than this, in high-resolution pixels, are removed.
)


@dataclass(frozen=True, eq=False)
class Pair:
    """A key frame at the frame's brightness, (c, y, x): as it is, and as the camera would blur it."""

    sharp: Array
    blurred: Array


def paired(stills: Sequence[Still], image: Array, cameras: Sequence[Camera], shift: float = 0) -> list[Pair]:
    """Each key frame twice: unmoved, which is exact for what stands still, and moved onto the blurred `image`.

    Pixel `p` of `image` shows the high-resolution position ``p + shift``.
    """
    pairs = []
    for still in stills:
        planes = zip(still.image, cameras, strict=True)
        blurred = np.stack([blurred_plane(plane, camera.psf, shift) for plane, camera in planes])
        field = search_motion(_standardised(image), _standardised(blurred))
        matches = [
            match_brightness(warp_image(plane, field), ours, camera.typical_variance, _EXPOSURE_WIDTH)
            for plane, ours, camera in zip(blurred, image, cameras, strict=True)
        ]
        unmoved = [
            np.stack([match.remove(plane) for match, plane in zip(matches, part, strict=True)])
            for part in (still.image, blurred)
        ]
        moved = [
            np.stack([warp_image(plane, field, cv2.INTER_LANCZOS4) for plane in part]) for part in unmoved
        ]
        # Where the flow tears, single pixels come from elsewhere, and patches are too wide to notice.
        torn = (
            np.maximum(*(cv2.morphologyEx(part, cv2.MORPH_GRADIENT, np.ones((3, 3))) for part in field)) > 1.5
        )
        pairs += [Pair(*unmoved), Pair(np.where(torn, np.float32(np.nan), moved[0]), moved[1])]
    return pairs


def fusion_sums(pairs: Sequence[Pair], target: Source, estimate: Array, half: int) -> Array:
    """What the blurred key frames add to the sums of eq. 3.4. `target` is `estimate`'s samples, on its grid."""
    sums = Sums(estimate, 1, half, 0)
    for pair in pairs:
        # Between the target's samples the estimate is aliased, and would match nothing sharp.
        patches = np.where(np.isnan(target.values), np.float32(np.nan), pair.blurred)
        values = np.where(np.isnan(pair.sharp), pair.sharp, pair.blurred)
        source = _source(values, patches, 1.5 * target.tolerance, reach=0)
        sums.add(source, every_move(source))
    return (
        sums.result()
        * np.array([_KEY_FRAME_WEIGHT, _KEY_FRAME_WEIGHT, _KEY_FRAME_WEIGHT**2], "f4")[:, None, None, None]
    )


def registered(
    pairs: Sequence[Pair], image: Array, fallback: Array, tolerance: Array, diamond: bool = False
) -> Array:
    """Eq. 3.13 with the weights of eq. 3.10. `fallback` is what remains where no patch matches the blurred `image`."""
    image = np.stack([fill_holes(plane) for plane in image])
    sources = [
        _source(pair.sharp, pair.blurred, tolerance, _DIAMOND_REACH if diamond else 1) for pair in pairs
    ]
    if diamond:
        total, weight, _ = np.sum(
            [diamond_sums(source, image, _PATCH_RADIUS, 0) for source in sources], axis=0
        )
    else:
        sums = Sums(image, 1, _PATCH_RADIUS, 1)
        for source in sources:
            sums.add(source, every_move(source))
        total, weight, _ = sums.result()
    return (total + UNMATCHED * fallback) / (weight + UNMATCHED)


def deblur_towards(
    image: Array, guess: Array, psf: Array, strength: float | None = None, least: float = 0.05
) -> Array:
    """Eq. 3.15 for one plane, as `guess` plus a correction so that edges do not ring.

    A `strength` of None is chosen by eq. 3.25, no lower than `least`: fusion's errors are smooth, unlike the
    noise that cross-validation expects, so it may go too low.
    """
    spectrum = Spectrum(image.shape, psf)
    coefficients = spectrum.forward(
        spectrum.extended(np.nan_to_num(image - blurred_plane(fill_holes(guess), psf)))
    )
    if strength is None:
        strength = cross_validate(np.abs(coefficients) ** 2, spectrum.power, 1.0, least=least).best
    correction = spectrum.inverse(np.conj(spectrum.transfer) * coefficients / (spectrum.power + strength))
    return guess + correction[spectrum.inside]


def sharpened(
    image: Array,
    fallback: Array,
    stills: Sequence[Still],
    cameras: Sequence[Camera],
    *,
    strength: float | None = None,
    registration_only: bool = False,
    diamond: bool = False,
) -> Array:
    """The blurred (c, y, x) `image` deblurred with the key frames' help. `fallback` is the result without them."""
    tolerance = np.stack(
        [
            0.5 + 0.5 * camera.noise_variance(smooth(plane, 1.5)) + 0.01 * squared_gradients(plane)
            for plane, camera in zip(map(fill_holes, image), cameras, strict=True)
        ]
    )
    guess = registered(paired(stills, image, cameras), image, fallback, tolerance, diamond)
    if registration_only:
        return guess
    planes = zip(image, guess, cameras, strict=True)
    return np.stack([deblur_towards(seen, near, camera.psf, strength) for seen, near, camera in planes])


def _source(values: Array, patches: Array, tolerance: Array, reach: int) -> Source:
    centre = np.zeros((2, *patches.shape[1:]), np.float32)
    return Source(values, patches, tolerance, step=1, anchor=0, centre=centre, reach=reach)


def blurred_plane(plane: Array, psf: Array, shift: float = 0) -> Array:
    return expose(plane, psf, 1, (shift, shift), plane.shape).astype(np.float32)


def _standardised(image: Array) -> Array:
    """One plane that does not depend on the exposure."""
    plane = smooth(np.mean([fill_holes(each) for each in image], axis=0), 0.7)
    return (plane - plane.mean()) / (plane.std() + np.float32(1e-6))
