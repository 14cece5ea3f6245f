"""A small network that reads the camera from fused patches. It gives a dozen numbers, and draws no pixels.

``fitting/blur.py`` fits its weights to generated scenes, and holds the same network in a form that can be trained.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np
from scipy import special

from ...stack.types import Array

LAYERS = ((4, 2), (3, 1), (3, 1), (1, 1))  # The side of each one's filters, and its stride.
FULL_AREA = 48**2  # The most low-resolution pixels that it was shown at once.
# What the outputs mean. The last two hold about the quantiles `QUANTILES`.
SIGMA, STRETCH, CORRELATION, BICUBIC, LANCZOS, SHARPENING, COMPRESSED = range(7)
WIDTH, LOG_NOISE, OUTPUTS = slice(7, 10), slice(10, 13), 13
QUANTILES = (0.05, 0.5, 0.95)
LEAST_ELLIPSE = 0.25  # About the log of the ratio of its axes. A scene's own grain can pass for less.


class Origin(NamedTuple):
    """What is known of the frames beforehand."""

    # A soft scene looks like a soft lens. If this is set, the softness is taken to be the lens's.
    is_blurry: bool = False
    may_be_footage: bool = False  # Other frames are taken not to be resized, sharpened or compressed.
    is_video: bool = False  # From a video file, which has nearly always been through a resizer.
    scale: int = 2  # The result should be as sharp as a photograph of its own size.


@cache
def fitted_weights() -> Mapping[str, Array]:
    with resources.files(__package__).joinpath("regressor.npz").open("rb") as file:
        return {key: value.astype(np.float32) for key, value in np.load(file).items()}


def encode(weights: Mapping[str, Array], features: Array) -> Array:
    """(place, trait) from the (plane, y, x) features of one patch."""
    image = features.transpose(1, 2, 0)
    for layer, (side, stride) in enumerate(LAYERS):
        image = np.pad(image, [((side - 1) // 2,) * 2] * 2 + [(0, 0)])
        windows = np.lib.stride_tricks.sliding_window_view(image, (side, side), (0, 1))
        image = np.tensordot(windows[::stride, ::stride], weights[f"filters{layer}"], ((2, 3, 4), (1, 2, 3)))
        image += weights[f"offsets{layer}"]
        # The first layer drops the sign, since an edge tells as much whichever side is bright.
        image = np.maximum(image, 0) if layer else np.abs(image)
    return image.reshape(-1, image.shape[-1])


def context(origin: Origin, contrast: float, places: int) -> list[float]:
    """What the patches cannot show. In footage, the `contrast` in grey levels hints at the codec's error."""
    area = np.log(min(4 * places / FULL_AREA, 1))
    fineness = 0 if origin.is_blurry else 2 - 6 / np.clip(origin.scale, 2, 4)
    return [*origin[:3], fineness, origin.may_be_footage * np.log(contrast / 15), area]


def predict(weights: Mapping[str, Array], encoded: Sequence[Array], origin: Origin, contrast: float) -> Array:
    """The outputs, from the places of all these patches. Those that say most about the camera count most."""
    traits = np.concatenate(encoded)
    attention = special.softmax(traits @ weights["attention"].T, axis=0)
    known = context(origin, contrast, len(traits))
    pooled = np.concatenate([np.log(attention.T @ traits + 0.05).ravel() + 1, known])
    hidden = np.maximum(weights["hidden"] @ pooled + weights["hidden_offsets"], 0)
    return weights["output"] @ hidden + weights["output_offsets"]
