"""Three channels that are the colours of one picture, and so share most of their detail."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.smoothing import fill_holes, smooth
from .bayer import balancing_gains, bilinear, interpolated, mosaicked
from .model import Camera

# Of the chroma's detail over the brightness's. Three stains that share nothing give 2.
_MOST_CHROMA = 0.3
_SECOND_DIFFERENCE = np.array([1, -2, 1], np.float32) / np.float32(np.sqrt(6))
_MEDIAN_SQUARE = 0.455  # Of unit Gaussian noise.


@dataclass(frozen=True, eq=False)
class Picture:
    """Every pixel has all three colours. The brightness is ``sum(weights * gains * frame)``."""

    gains: Array  # (3, 1, 1): from each channel's working units to the brightness's.
    weights: Array  # (3,), summing to 1.
    camera: Camera  # Of the brightness.

    @classmethod
    def of(
        cls, frames: Sequence[Array], units: Array, weights: Array, cameras: Sequence[Camera]
    ) -> "Picture | None":
        """From some (3, y, x) frames. None if the channels have detail or blur of their own."""
        if any(not np.array_equal(camera.psf, cameras[0].psf) for camera in cameras):
            return None
        weights = weights.astype(np.float32)
        gains = (units / (weights @ units.ravel())).astype(np.float32)
        structure, chroma_noise = np.zeros(2), []
        for frame in frames:
            if not np.isfinite(frame).any(axis=(1, 2)).all():
                return None
            balanced = gains * np.stack([fill_holes(plane) for plane in frame])
            luma = np.tensordot(weights, balanced, 1)
            structure += np.array(
                [_structure(luma), np.mean([_structure(plane - luma) for plane in balanced])]
            )
            finest = [
                cv2.sepFilter2D(own - luma, -1, _SECOND_DIFFERENCE, _SECOND_DIFFERENCE) for own in balanced
            ]
            chroma_noise.append(
                weights @ np.median(np.square(finest)[:, ::3, ::3], axis=(1, 2)) / _MEDIAN_SQUARE
            )
        if not structure[1] < _MOST_CHROMA * structure[0]:
            return None
        # A sensor's noise averages out over the colours. What a codec or demosaicing made alike in all does not.
        shares = weights * gains.ravel() ** 2
        typical = shares @ [camera.typical_variance for camera in cameras]
        kept = max(1 - np.median(chroma_noise) / typical, weights @ weights)
        variance = kept * shares @ [camera.variance for camera in cameras]
        gain = kept * shares @ [camera.gain for camera in cameras]
        return cls(
            gains, weights, replace(cameras[0], variance=float(variance), gain=float(gain), ceiling=np.inf)
        )

    def luma(self, frame: Array) -> Array:
        """(1, y, x). A pixel that lacks some colours takes them from its chroma's surroundings."""
        luma = np.einsum("c,cyx->yx", self.weights * self.gains.ravel(), frame)
        if np.isnan(luma).any() and (known := ~np.isnan(frame)).any():
            balanced = self.gains * frame
            each = balanced - [fill_holes(plane - luma) for plane in balanced]
            count = known.sum(axis=0, dtype=np.float32)
            luma = np.nansum(each, axis=0) / np.where(count > 0, count, np.float32(np.nan))
        return luma[None]


@dataclass(frozen=True, eq=False)
class Mosaic:
    """Each pixel has one colour that was measured, and two that were interpolated."""

    gains: Array  # (3, 1, 1): give the channels equal contrast.
    pattern: str

    @classmethod
    def of(cls, frames: Sequence[Array], pattern: str) -> "Mosaic":
        return cls(balancing_gains([mosaicked(frame, pattern) for frame in frames], pattern), pattern)

    def measured(self, frame: Sequence[Array] | Array, seen: Sequence[Array], apart: bool = False) -> Array:
        """The frame with the interpolated colours taken from a prediction of it, so that only its samples differ.

        `apart` keeps each colour's differences, and so its noise, out of the others.
        """
        predicted = np.stack([own[0] for own in seen])
        residual = mosaicked(np.asarray(frame) - predicted, self.pattern)
        spread = (
            bilinear(residual, self.pattern) if apart else interpolated(residual, self.pattern, self.gains)
        )
        return np.asarray(predicted + spread)


def _structure(plane: Array) -> float:
    """The energy of the fine detail that adjacent pixels share, which noise does not add to."""
    detail = plane - smooth(plane, 2)
    return (
        float(np.mean(detail[:, 1:] * detail[:, :-1]) + np.mean(detail[1:] * detail[:-1]))
        if min(plane.shape) > 1
        else 0
    )
