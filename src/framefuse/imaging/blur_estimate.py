"""Measuring the lens blur in the frames themselves."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..stack.types import Array
from .filters import fill_holes

_SIDE = 32
_SURE = 0.25


def estimate_lens(images: Sequence[Array], variance: float, *, known_blurry: bool = False) -> float:
    """The sigma, in coarse pixels, of the Gaussian that best explains how fast the spectrum falls.

    Scenes are taken to have the spectrum of sharp edges, which only a sharp picture proves.
    Pictures that are `known_blurry` owe most of their softness to the lens.
    """
    side = min(_SIDE, *images[0].shape)
    if side < 8:
        return 0.0
    window = np.outer(*[np.hanning(side + 2)[1:-1]] * 2)
    views = [np.lib.stride_tricks.sliding_window_view(fill_holes(image), (side, side)) for image in images]
    blocks = np.concatenate([view[:: side // 2, :: side // 2].reshape(-1, side, side) for view in views])
    blocks = (blocks - blocks.mean(axis=(1, 2), keepdims=True)) * window
    power = np.mean(np.abs(fft.fft2(blocks)) ** 2, axis=0) / np.sum(window**2)
    along = fft.fftfreq(side)
    used = np.hypot(along[:, None], along) > 0.1
    folds = along + np.arange(-1, 2)[:, None]
    fy, fx = folds[:, None, :, None], folds[None, :, None, :]
    sigmas, costs = np.arange(0, 2.5 if known_blurry else 1.5, 0.025), []
    for sigma in sigmas:
        squared = np.maximum(fy**2 + fx**2, 1e-6)
        transfer = (np.sinc(fy) * np.sinc(fx)) ** 2 * np.exp(-4 * np.pi**2 * sigma**2 * squared)
        shape = (transfer / squared**1.25).sum(axis=(0, 1))[used]
        levels = np.geomspace(1e-3, 1e3, 120)[:, None] * power[used].sum() / shape.sum()
        costs.append(
            np.abs(np.log(power[used] + 1e-9) - np.log(levels * shape + variance + 1e-9)).mean(axis=1).min()
        )
    found = float(sigmas[np.argmin(costs)])
    # A soft scene looks like a soft lens. Too wide a PSF rings, while too narrow a one only leaves some blur.
    # Noise holds deblurring back, so the cleaner the frames, the more cautious the answer.
    belief = 0.5 + 0.45 * variance**2 / (variance**2 + 64)
    beyond = max(found - _SURE, 0)
    cautious = belief * min(beyond, 0.3 + 0.3 * beyond)
    return min(found, _SURE) + max(cautious, 0.75 * beyond * known_blurry)
