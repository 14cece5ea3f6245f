"""Measuring the blur, and the noise that flat areas hide, in fused patches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...stack.types import Array
from ..noise import Noise
from . import regressor
from .blur_model import BlurModel
from .features import features
from .fusion import fuse
from .noise_estimate import NoiseCurve
from .patches import detailed_patches

# Less than these changes the result by next to nothing, but makes the PSF larger or not separable, and so slower.
_LEAST_RESIZING, _LEAST_SHARPENING, _LEAST_SKEW = 0.15, 0.04, 0.025


@dataclass(frozen=True, eq=False)
class Reading:
    """What the regressor makes of one channel. Lengths are in low-resolution pixels."""

    blur: BlurModel
    width_range: tuple[float, float]  # Holds the whole PSF's standard deviation nine times in ten.
    is_compressed: bool
    key_frames: list[Array]  # Of each patch.
    noise_quantiles: Array  # (patch, quantile): standard deviations.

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
            return replace(noise, read=noise.read * share**0.5, gain=noise.gain * share)
        return noise


def read_camera(
    runs: Sequence[Array], patch_count: int, *, known_blurry: bool, grey_level: float | None
) -> Reading | None:
    """From (t, y, x) runs of frames. None if they are blank or tiny.

    A soft scene looks like a soft lens. Frames that are `known_blurry` owe most of their softness to the lens.
    `grey_level` is 1/255 of white in frames that may be footage. Others are not resized, sharpened or compressed.
    """
    patches = detailed_patches(runs, patch_count)
    if not patches:
        return None
    fused = [fuse(patch) for patch in patches]
    described = [regressor.describe(features(each)) for each in fused]
    known = known_blurry, grey_level is not None
    contrasts = np.array([each.contrast for each in fused]) / (grey_level or 1)
    outputs = regressor.conclude(described, *known, contrasts.mean())
    # Noise is told as a share of the contrast, which each patch has its own of.
    alone = [
        regressor.conclude([own], *known, contrast)
        for own, contrast in zip(described, contrasts, strict=True)
    ]
    log_noise = np.array(alone)[:, regressor.LOG_NOISE]
    if grey_level is None:
        outputs[[regressor.BICUBIC, regressor.LANCZOS, regressor.SHARPENING, regressor.COMPRESSED]] = -np.inf
    noise_quantiles = np.exp(np.sort(log_noise) - 2) * [[each.contrast] for each in fused]
    low, _, high = np.sort(outputs[regressor.WIDTH]).clip(0).tolist()
    is_compressed = bool(outputs[regressor.COMPRESSED] > 0)
    return Reading(_blur(outputs), (low, high), is_compressed, [each[0] for each in patches], noise_quantiles)


def _blur(outputs: Array) -> BlurModel:
    sigma, sharpening = np.logaddexp(outputs[[regressor.SIGMA, regressor.SHARPENING]], 0) / (2, 4)
    stretch, correlation = (
        np.exp(np.tanh(outputs[regressor.STRETCH]) / 2),
        0.7 * np.tanh(outputs[regressor.CORRELATION]),
    )
    square, bicubic, lanczos = special.softmax([0, *outputs[[regressor.BICUBIC, regressor.LANCZOS]]])
    is_resized = 1 - square > _LEAST_RESIZING
    return BlurModel(
        sigma_y=sigma * stretch,
        sigma_x=sigma / stretch,
        correlation=correlation * (abs(correlation) * min(sigma, 0.4) ** 2 > _LEAST_SKEW),
        bicubic=bicubic * is_resized,
        lanczos=lanczos * is_resized,
        sharpening=sharpening * (sharpening > _LEAST_SHARPENING),
    )
