"""Measuring the blur, and the noise that flat areas hide, in fused patches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import special

from ...stack.types import Array
from ..camera.noise import Noise
from . import regressor
from .blur_model import BlurModel, width
from .confirmation import confirmed
from .features import FLIPPED, TRANSPOSED, features
from .fusion import fuse
from .noise_estimate import NoiseCurve, share_of
from .patches import detailed_patches
from .regressor import Origin

# Less than these changes the result by next to nothing, but makes the PSF larger or not separable, and so slower.
_LEAST_RESIZING, _LEAST_SKEW = 0.15, 0.025
# The median of the sharpening that is read in generated videos that have none.
_FALSE_SHARPENING = 0.08
# Frames that differ by this share of their contrast, as under haze, blur their fusion, so its blur is doubted.
_MUCH_CHANGE = 0.25
# Deblurring alone aims at a sharp picture of the same size, which has about this sigma of its own. It has no other
# frames to hold it back from ringing, so it is given only a share of the rest.
_SHARP_PICTURE, _BLURRY_SHARE = 0.35, 0.88


@dataclass(frozen=True, eq=False)
class Reading:
    """What the regressor makes of one channel. Lengths are in low-resolution pixels."""

    blur: BlurModel
    width_range: tuple[float, float]  # Holds the whole PSF's `width` nine times in ten.
    is_compressed: bool
    key_frames: list[Array]  # Of each patch.
    noise_quantiles: Array  # (patch, quantile): standard deviations.

    def psf_and_range(self, scale: int) -> tuple[Array, tuple[float, float]]:
        """In high-resolution pixels. The range is stretched to hold the PSF, which keeps to the narrow side."""
        psf, (low, high) = self.blur.psf(scale), self.width_range
        used = width(psf, scale)
        return psf, (min(scale * low, used), max(scale * high, used))

    def corrected(self, curve: NoiseCurve, unit: float = 1) -> Noise:
        """The noise that was measured in quiet blocks, brought within what the detailed patches allow.

        A codec leaves flat areas clean and errs at the detail, resampling smooths the noise, and a scene that has
        no flat area at all passes for noise. `unit` is that of the patches, in those of `curve`.
        """
        noise = curve.noise
        shown = np.array([np.nanmean(noise.variance(frame)) for frame in self.key_frames])
        allowed = (unit * self.noise_quantiles) ** 2
        low, likeliest, high = np.median(allowed - shown[:, None], axis=0)
        hidden = likeliest if self.is_compressed else min(low, (curve.headroom - 1) * np.median(shown))
        if hidden > 0:
            return replace(noise, read=(noise.read**2 + hidden) ** 0.5)
        if high < 0:
            share = min(np.median(allowed[:, -1] / np.maximum(shown, 1e-12)), 1)
            return share_of(noise, share)
        return noise


def read_camera(
    runs: Sequence[Array], patch_count: int, origin: Origin, grey_level: float = 1
) -> Reading | None:
    """From (t, y, x) runs of frames; None if they are blank or tiny. In footage, `grey_level` is 1/255 of white."""
    patches = detailed_patches(runs, patch_count)
    if not patches:
        return None
    fused = [fuse(patch) for patch in patches]
    planes, contrasts = [features(each) for each in fused], np.array([each.contrast for each in fused])
    outputs, *alone = _averaged(planes, origin, contrasts / grey_level)
    shape = [regressor.STRETCH, regressor.CORRELATION]
    outputs[shape] *= np.abs(outputs[shape]) > regressor.LEAST_ELLIPSE
    # Noise is told as a share of the contrast, which each patch has its own of.
    noise_quantiles = np.exp(np.sort(np.array(alone)[:, regressor.LOG_NOISE]) - 2) * contrasts[:, None]
    if not origin.may_be_footage:
        outputs[[regressor.BICUBIC, regressor.LANCZOS, regressor.SHARPENING, regressor.COMPRESSED]] = -np.inf
    low, _, high = np.sort(outputs[regressor.WIDTH]).clip(0).tolist()
    is_compressed = bool(outputs[regressor.COMPRESSED] > 0)
    belief = (1 + (np.median([each.change for each in fused]) / _MUCH_CHANGE) ** 4) ** -0.5
    return Reading(
        confirmed(_blur(outputs, origin, float(belief)), [each.image for each in fused]),
        (low, high),
        is_compressed,
        [each[0] for each in patches],
        noise_quantiles,
    )


def _averaged(planes: Sequence[Array], origin: Origin, contrasts: Array) -> Array:
    """A network errs a little differently on each mirror image, and so less on their mean."""
    weights, views = regressor.fitted_weights(), product((False, True), repeat=2)
    return np.mean([_outputs(weights, planes, origin, contrasts, *view) for view in views], axis=0)


def _outputs(
    weights: Mapping[str, Array],
    planes: Sequence[Array],
    origin: Origin,
    contrasts: Array,
    flip: bool,
    transpose: bool,
) -> Array:
    """A row for all patches together, and then one for each alone."""
    planes = [each[FLIPPED, ::-1] if flip else each for each in planes]
    encoded = [regressor.encode(weights, each[TRANSPOSED].mT if transpose else each) for each in planes]
    alone = [
        regressor.predict(weights, [own], origin, each) for own, each in zip(encoded, contrasts, strict=True)
    ]
    outputs = np.array([regressor.predict(weights, encoded, origin, contrasts.mean()), *alone])
    outputs[:, regressor.CORRELATION] *= -1 if flip else 1
    outputs[:, regressor.STRETCH] *= -1 if transpose else 1
    return outputs


def _blur(outputs: Array, origin: Origin, belief: float) -> BlurModel:
    sigma, sharpening = np.logaddexp(outputs[[regressor.SIGMA, regressor.SHARPENING]], 0) / (2, 4)
    sigma *= belief
    if origin.is_blurry:
        sigma = _BLURRY_SHARE * max(sigma**2 - _SHARP_PICTURE**2, 0) ** 0.5
    stretch = np.exp(np.tanh(outputs[regressor.STRETCH]) / 2)
    correlation = 0.7 * np.tanh(outputs[regressor.CORRELATION])
    square, bicubic, lanczos = special.softmax([0, *outputs[[regressor.BICUBIC, regressor.LANCZOS]]])
    is_resized = 1 - square > _LEAST_RESIZING
    return BlurModel(
        sigma_y=sigma * stretch,
        sigma_x=sigma / stretch,
        correlation=correlation * (abs(correlation) * min(sigma, 0.4) ** 2 > _LEAST_SKEW),
        bicubic=bicubic * is_resized,
        lanczos=lanczos * is_resized,
        sharpening=max(sharpening - _FALSE_SHARPENING, 0),
    )
