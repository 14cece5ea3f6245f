"""What is fixed to the sensor. Left in, it would pull every answer towards no motion."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy import ndimage

from ...stack.types import Array
from ..filters.smoothing import dilate, fill_holes, median_known, smooth
from .fixed_pattern import fixed_pattern

_AROUND = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], bool)


@dataclass(frozen=True, eq=False)
class Sensor:
    stuck: Array  # Hot and dead pixels.
    padding: Array
    pattern: Array | None = None
    vignette: Array | None = None

    @classmethod
    def study(cls, images: Sequence[Array]) -> "Sensor":
        series = np.stack(images)
        sensor = cls(_stuck(series), _padding(series))
        images = [sensor.clean(image) for image in images]
        return replace(sensor, pattern=fixed_pattern(images), vignette=_vignette(images))

    def clean(self, image: Array) -> Array:
        if self.stuck.any():
            image = np.where(self.stuck & ~np.isnan(image), cv2.medianBlur(fill_holes(image), 3), image)
        if self.padding.any():
            image = np.where(self.padding, np.float32(np.nan), image)
        if self.pattern is not None:
            image = image - self.pattern
        if self.vignette is not None and (known := ~np.isnan(image)).any():
            shade = self.vignette[known] - self.vignette[known].mean()
            image = image - self.vignette * np.float32(shade @ image[known] / (shade @ shade + 1e-9))
        return image


def _stuck(series: Array) -> Array:
    """Pixels that stand out from all their neighbours, the same way in nearly every frame."""
    typical = fill_holes(median_known(series[:: 1 + len(series) // 6]))
    excess = typical - cv2.medianBlur(typical, 3)
    stuck = np.abs(excess) > 7 * np.median(np.abs(excess[::2, ::2])) + 1e-3
    steps = np.argwhere(_AROUND)
    padded = np.pad(series, ((0, 0), (1, 1), (1, 1)), mode="reflect")
    # A few frames rule out most of a sharp scene's pixels, before all are looked at.
    for frames, share in ((np.s_[:: 1 + len(series) // 4], 0), (np.s_[:], 0.6)):
        rows, cols = np.nonzero(stuck)
        around = np.sort(padded[frames, rows[:, None] + steps[:, 0], cols[:, None] + steps[:, 1]], axis=-1)
        # The most extreme neighbour is passed over, as it may be stuck too.
        low, high, own = around[..., 1], around[..., -2], series[frames, rows, cols]
        apart = np.where(excess[rows, cols] > 0, own - high, low - own) > high - low
        stuck[rows, cols] = apart.mean(axis=0) > share
    return stuck


def _vignette(images: Sequence[Array]) -> Array | None:
    """A dome of brightness that makes up most of the picture, yet little of what changes between frames."""
    rows, cols = images[0].shape
    step = max(min(rows, cols) // 32, 1)
    small = np.stack(
        [smooth(fill_holes(image), step / 2)[::step, ::step].ravel() for image in images]
    ).astype(float)
    down, across = (np.polynomial.legendre.legvander(np.linspace(-1, 1, size), 6) for size in (rows, cols))
    basis = np.kron(down[::step], across[::step])
    small -= small.mean(axis=1, keepdims=True)
    mean = small.mean(axis=0)
    changes = small - np.outer(small @ mean / (mean @ mean + 1e-9), mean)
    terms = np.linalg.lstsq(basis, np.vstack([mean, changes]).T)[0]
    explained = np.square(basis @ terms).sum(axis=0)
    quadratic = basis[:, [0, 1, 7, 2, 14]]
    dome = np.linalg.lstsq(quadratic, mean)[0]
    is_dome = (dome[3:] < 0).all() and np.square(quadratic @ dome).sum() > 0.8 * (mean @ mean)
    if not is_dome or explained[1:].sum() >= 0.5 * np.square(changes).sum():
        return None
    return (down @ terms[:, 0].reshape(7, 7) @ across.T).astype(np.float32)


def _padding(series: Array) -> Array:
    """Flat areas at the border whose outline never moves, unlike that of an empty background."""
    padding = np.zeros(series.shape[1:], bool)
    shown = series[[np.nanmax(image, initial=-np.inf) > np.nanmin(image, initial=np.inf) for image in series]]
    if len(shown) < 2:
        return padding
    first = fill_holes(shown[0])
    rim = np.concatenate([first[[0, -1]].ravel(), first[:, [0, -1]].ravel()])
    values, counts = np.unique(rim, return_counts=True)
    if counts.max() < 0.1 * len(rim):
        return padding
    is_flat = shown == values[counts.argmax()]
    parts = ndimage.label(is_flat.all(axis=0))[0]
    touching = np.unique(np.concatenate([parts[[0, -1]].ravel(), parts[:, [0, -1]].ravel()]))
    padding = np.isin(parts, touching[touching > 0])
    outline = dilate(padding, 1) & ~padding
    is_fixed = outline.any() and is_flat[:, outline].mean() < 0.2 and padding.mean() < 0.8
    return dilate(padding, 1) if is_fixed else np.zeros_like(padding)
