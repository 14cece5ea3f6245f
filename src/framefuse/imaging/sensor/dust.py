"""Dust: round, translucent shadows that stay where they are while the whole scene moves behind them.

Without that motion a shadow cannot be told from a dark object, and is left alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, cg

from ...stack.types import Array
from ..filters.smoothing import central_crop, dilate, fill_holes, known_mean, smooth, smooth_known
from ..registration.aligner import Aligner
from ..registration.alignment import displacement
from ..warps.flows import warp_image

_FINE, _BROAD = 1.2, 4.0  # The sigmas of the detail that is looked at.
# Of the ratio mean**2 / variance over time. A scene whose median ratio exceeds the first moves too little.
# A pixel is static if its ratio exceeds that median by the second factor.
_MOST_MEDIAN_RATIO, _STATIC_FACTOR = 5.0, 6.0
_MOST_STATIC_SHARE = 0.2  # Of the frame. More is a static background.
# Root mean square, in the sensor's pixels. With less, a dark spot of the scene passes for a speck.
_LEAST_DRIFT = 1.5
_MIDDLE_SIDE = 320  # The drift is measured on no more of a frame than this.
_LEAST_DEPTH, _MOST_DEPTH = 0.02, 1.4  # As the logarithm of the share of light that passes.
_MOST_ELONGATED = 2.0
_LEAST_SNR = 6.0  # A speck is this many times deeper than the residual that its shadow leaves.


@dataclass(frozen=True, eq=False)
class Dust:
    count: int
    transmission: Array  # Exactly 1 away from the specks.


def find_dust(images: Sequence[Array], binning: int = 1) -> Dust | None:
    """In frames from across a series, whose values are proportional to the light."""
    images = [image for image in images if np.isfinite(image).mean() > 0.7]
    if len(images) < 4 or min(images[0].shape) < 32:
        return None
    level = float(np.nanmedian([image[::4, ::4] for image in images]))
    if not level > 0:
        return None
    # In logarithms a shadow is the same whatever lies behind it.
    logs = np.log(np.maximum(np.stack(images) / np.float32(level), np.float32(0.05)))
    static = _static_spots(logs)
    drift = None if static is None else _Drift.measure(logs, static, _LEAST_DRIFT / min(binning, 3))
    return None if static is None or drift is None else _specks(logs, static, drift)


def _detail(image: Array) -> Array:
    return smooth(image, _FINE) - smooth(image, _BROAD)


def _static_spots(logs: Array) -> Array | None:
    """What stays put, if that is little and most of it is round dark spots. Most clean footage ends here."""
    details = np.stack([_detail(fill_holes(image)) for image in logs])
    mean = details.mean(axis=0)
    power, change = smooth(mean**2, 1.5), smooth(details.var(axis=0), 1.5) + np.float32(1e-12)
    # The less the scene moves, the more of it stays in the mean too.
    usual = np.median((power / change)[change >= np.median(change[::2, ::2])])
    if usual > _MOST_MEDIAN_RATIO:
        return None
    static = (power > max(_STATIC_FACTOR * usual, 1) * change) & (power > (_LEAST_DEPTH / 4) ** 2)
    if not 0 < static.mean() < _MOST_STATIC_SHARE:
        return None
    parts = ndimage.label(static)[0]
    spots = others = 0.0
    for number, box in enumerate(ndimage.find_objects(parts), 1):
        own = np.where(parts[box] == number, mean[box], 0)
        if -own.min() > 1.5 * own.max() and _is_round(-own):
            spots += np.square(own).sum()
        else:
            others += np.square(own).sum()
    return dilate(static, 2) if spots > 0.25 * others else None


def _is_round(height: Array) -> bool:
    """Judged by the part that is above half of its peak."""
    points = np.argwhere(height > 0.5 * height.max())
    narrow, wide = np.linalg.eigvalsh(np.cov(points.T, bias=True) + np.eye(2) / 12)
    return bool(wide < _MOST_ELONGATED**2 * narrow and len(points) > 0.6 * 4 * np.pi * np.sqrt(narrow * wide))


@dataclass(frozen=True, eq=False)
class _Drift:
    times: list[int]
    matrices: list[Array]

    @classmethod
    def measure(cls, logs: Array, static: Array, least: float) -> "_Drift | None":
        """From all but the static spots. None unless most frames match, and the scene does move."""
        static, logs = central_crop(static, _MIDDLE_SIDE), central_crop(logs, _MIDDLE_SIDE)
        hidden = np.where(static, np.float32(np.nan), 100 * logs)
        aligner, times, matrices = Aligner(hidden[len(logs) // 2], "translation"), [], []
        for time, image in enumerate(hidden):
            match = aligner.align(image)
            if match.is_sure:
                times.append(time)
                matrices.append(match.matrix)
            elif time + 1 - len(times) > len(logs) / 2:
                return None
        drift = np.sqrt(np.var([matrix[:2, 2] for matrix in matrices], axis=0).sum())
        return cls(times, matrices) if len(times) >= 4 and drift > least else None

    def residuals(self, images: Sequence[Array]) -> Array:
        """Each image less what the mean of them all, aligned, says that it should show."""
        shape = images[0].shape
        aligned = np.stack(
            [
                warp_image(image, displacement(np.linalg.inv(matrix), shape), cv2.INTER_CUBIC)
                for image, matrix in zip(images, self.matrices, strict=True)
            ]
        )
        scene = _mean(aligned)
        return np.stack(
            [
                image - warp_image(scene, displacement(matrix, shape), cv2.INTER_CUBIC)
                for image, matrix in zip(images, self.matrices, strict=True)
            ]
        )

    def shadow(self, seen: Array, within: Array) -> Array:
        """The fixed pattern, zero outside `within`, that leaves `seen` unexplained on average.

        A part of a shadow goes into the aligned mean, so `seen` itself is too shallow and has bright flanks.
        """

        def spread(values: Array) -> Array:
            pattern = np.zeros(within.shape, np.float32)
            pattern[within] = values
            return pattern

        def apply(values: Array) -> Array:
            left = _mean(self.residuals([spread(values)] * len(self.times)))
            return np.nan_to_num(left[within]) + 0.01 * values

        size = int(within.sum())
        operator = LinearOperator((size, size), apply, dtype=np.float32)
        return spread(cg(operator, np.nan_to_num(seen[within]), rtol=0.02, maxiter=10)[0])


def _mean(images: Array) -> Array:
    return known_mean(images).astype(images.dtype)


def _specks(logs: Array, static: Array, drift: _Drift) -> Dust | None:
    logs = logs[drift.times]
    # Frames may differ in exposure.
    logs = logs - np.nanmedian(drift.residuals(list(logs)), axis=(1, 2), keepdims=True)
    left = drift.residuals(list(logs))
    if not _moves_as_one(logs, left, static):
        return None
    seen = _mean(left)
    lack = -smooth_known(seen, _FINE)
    within = _grown(lack > max(5 * 1.48 * np.median(np.abs(lack)), _LEAST_DEPTH / 4))
    if not 0 < within.mean() < 2 * _MOST_STATIC_SHARE:
        return None
    shadow = drift.shadow(seen, within)
    after = np.stack([smooth_known(image, _FINE) for image in drift.residuals(list(logs - shadow))])
    misfit = smooth(np.square(after).mean(axis=0), 2)
    darkness, depth = -_detail(fill_holes(_mean(logs))), -smooth(shadow, 1)
    expected = -_detail(shadow)
    inner = np.pad(np.ones(np.subtract(depth.shape, 2), bool), 1)

    parts, kept = ndimage.label(within)[0], {}
    for number, box in enumerate(ndimage.find_objects(parts), 1):
        own, evidence = (np.where(parts[box] == number, values[box], 0) for values in (depth, lack))
        deepest = np.unravel_index(own.argmax(), own.shape)
        if not (_LEAST_DEPTH < own[deepest] < _MOST_DEPTH and inner[box][deepest]):
            continue
        # A scene that changes by itself is not explained by a shadow. Nor is an opaque object, which hides it.
        error = np.sqrt(misfit[box][deepest])
        least = _LEAST_SNR * error
        is_clear = own[deepest] > least and evidence.max() > least / np.sqrt(len(logs) - 1)
        is_dark = -own.min() < 0.3 * own[deepest] and -evidence.min() < evidence.max()
        is_visible = darkness[box][deepest] > 0.5 * expected[box][deepest]
        cores, count = ndimage.label(own > 0.5 * own[deepest])
        if (
            is_clear
            and is_dark
            and is_visible
            and all(_is_round(own * (cores == n + 1)) for n in range(count))
        ):
            kept[number] = count
    if not kept:
        return None
    return Dust(sum(kept.values()), np.exp(np.where(np.isin(parts, list(kept)), shadow, np.float32(0))))


def _moves_as_one(logs: Array, left: Array, static: Array) -> bool:
    """Whether aligning the frames explains their changes across the field, and not just one moving object's."""
    before, after = (
        np.square([smooth_known(image, _FINE) for image in images]).mean(axis=0) * ~static
        for images in (logs - _mean(logs), left - _mean(left))
    )
    before, after = (cv2.resize(part, (4, 4), interpolation=cv2.INTER_AREA) for part in (before, after))
    return bool((after < 0.85 * before).sum() >= 8 and (after > 1.3 * before).sum() <= 1)


def _grown(seeds: Array) -> Array:
    """Each seed with a margin of its own size, where its shadow fades out."""
    parts, count = ndimage.label(seeds)
    if not count:
        return seeds
    radii = np.sqrt(np.bincount(parts.ravel()) / np.pi)
    distance, nearest = ndimage.distance_transform_edt(~seeds, return_indices=True)
    return distance <= 2 + 0.7 * radii[parts[tuple(nearest)]]
