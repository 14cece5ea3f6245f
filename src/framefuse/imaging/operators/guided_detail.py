"""Detail that one channel takes from sharper ones, as far as it is seen to share theirs at its own resolution.

Around each pixel, the channel's detail is taken to be a linear mix of the guides'. The mix is regressed on the
low-resolution grid, where both are known, and applied to the detail that only the guides have.
`fitting/guide.py` fits the constants on generated scenes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from ...stack.types import Array
from ..camera.model import Camera
from ..filters.slow_mean import smooth_slowly
from ..filters.smoothing import fill_holes, smooth, smooth_known
from ..warps.resample import upscale
from .canvas import Canvas

REACH = 32  # In low-resolution pixels.
_WIDE = 8  # The sigma of the area in which a channel must prove that it shares the guides' detail.
_CHANCE = 6  # Times what each guide would explain of independent pixels by chance.
_BACK_PROJECTIONS = 3
_TINY = np.float32(1e-20)


@dataclass(frozen=True)
class Regression:
    """Widths are sigmas in low-resolution pixels. The defaults are where the fit starts."""

    detail_width: float = 1
    local_width: float = 1.5  # Of the area in which the mix adapts.
    stiffness: float = 0.3  # How firmly the local mix is held to the wide one,
    ridge: float = 0.03  # and each guide's own part of it.
    wide_ridge: float = 0.003
    noise_share: float = 1  # Of the guides' finest detail in their calmest places.
    own_share: float = 0.5  # Of the result's own detail, that is taken to be true even if the guides lack it.
    doubt: float = 0.5  # How much of the result's own detail gives way to a guide that explains all.


FITTED = Regression(
    detail_width=0.42,
    local_width=0.84,
    stiffness=0.054,
    ridge=0.015,
    wide_ridge=0.02,
    noise_share=0.7,
    own_share=0.18,
    doubt=1.4,
)


def with_guided_detail(
    image: Array, guides: Array, cameras: Sequence[Camera], fitted: Regression = FITTED
) -> Array:
    """`image` and `guides` are (c, y, x) on the high-resolution grid, in any units, with NaN where missing.

    The camera sees the result as it sees `image`.
    """
    shape = tuple(size // cameras[0].scale for size in image.shape[1:])
    guides = guides[np.isfinite(guides).any(axis=(1, 2))]
    if not len(guides):
        return image
    gaps = 0 * guides.sum(axis=0, dtype=np.float32)
    guides, views, result = np.stack([_standardized(plane) for plane in guides]), {}, image.astype(np.float32)
    for channel, camera in enumerate(cameras):
        if (key := camera.psf.tobytes()) not in views:
            views[key] = _Guides(Canvas(camera, shape), guides, gaps, fitted)
        if spread := _spread(image[channel]):
            result[channel] += spread * views[key].change(_standardized(image[channel]), 0 * image[channel])
    return result


class _Guides:
    """The guides as one camera sees them."""

    def __init__(self, canvas: Canvas, guides: Array, gaps: Array, fitted: Regression) -> None:
        self._canvas, self._fitted, self._gaps = canvas, fitted, gaps
        coarse = np.stack([self._canvas.photograph(plane) for plane in guides])
        self._finer = guides - self._interpolated(coarse)
        self._noise = np.stack([self._noise_of(plane) for plane in guides])
        self._coarse_gaps = self._binned(gaps)
        self._detail = np.stack([self._detail_of(plane) for plane in coarse])
        wide, local = (self._covariance(mean) for mean in (_wide_mean, self._local_mean))
        diagonal = (wide + np.float32(1e-7)) * np.eye(len(guides), dtype=np.float32)
        self._wide_inverse = np.linalg.inv(wide + np.float32(fitted.wide_ridge) * diagonal)
        self._local_inverse = np.linalg.inv(local + fitted.stiffness * wide + fitted.ridge * diagonal)

    def change(self, image: Array, gaps: Array) -> Array:
        """What a channel gains."""
        coarse = self._canvas.photograph(image)
        mix, shared = self._regressed(self._detail_of(coarse) + self._binned(gaps))
        lent = np.einsum("gyx,gyx->yx", np.stack([self._enlarged(own) for own in mix]), self._finer)
        change = self._merged(
            image - self._interpolated(coarse), lent, (mix**2 * self._noise).sum(axis=0), shared
        )
        change = np.nan_to_num(change + gaps + self._gaps)
        for _ in range(_BACK_PROJECTIONS):
            change -= self._interpolated(self._canvas.photograph(change))
        return change

    def _regressed(self, detail: Array) -> tuple[Array, Array]:
        """The mix (g, y, x), and the share of `detail` that the guides explain."""
        mix = self._solved(self._wide_inverse, detail, _wide_mean)
        rest = detail - (mix * self._detail).sum(axis=0)
        shared = 1 - (_wide_mean(rest**2) + _TINY) / (_wide_mean(detail**2) + _TINY)
        side = int(np.sqrt(4 * np.pi) * _WIDE) | 1  # A square that averages as many pixels as the Gaussian.
        count = cv2.boxFilter(
            np.isfinite(rest).astype(np.float32),
            -1,
            (side, side),
            normalize=False,
            borderType=cv2.BORDER_CONSTANT,
        )
        chance = _CHANCE * len(mix) / (count + 1)
        significance = (1 - (chance / np.maximum(shared, chance)) ** 2).astype(np.float32)
        mix = mix + self._solved(self._local_inverse, rest, self._local_mean)
        mix = significance * np.stack([smooth(own, self._fitted.local_width / 2) for own in mix])
        return mix, significance * shared

    def _merged(self, own: Array, lent: Array, noise: Array, shared: Array) -> Array:
        """What to add to the result's `own` detail. `noise` is the variance that the guides bring into `lent`."""
        scale, fitted = self._canvas.camera.scale, self._fitted
        impulse = np.pad(np.ones((1, 1), np.float32), 2 * scale)
        added = alike = np.zeros_like(lent)
        for ours, theirs, response in zip(
            *(_bands(each, scale) for each in (own, lent, impulse)), strict=True
        ):
            energy = self._local_mean(self._binned(theirs**2 + self._gaps))
            theirs = theirs * self._enlarged((1 - np.sum(response**2) * noise / (energy + _TINY)).clip(0))
            both, their_energy, our_energy = (
                _wide_mean(self._binned(each)) for each in (ours * theirs, theirs**2, ours**2)
            )
            # The share of this band that the frames recovered by themselves.
            recovered = np.maximum(
                both / (their_energy + _TINY), np.sqrt(fitted.own_share * our_energy / (their_energy + _TINY))
            ).clip(0, 1)
            added, alike = added + theirs, alike + self._enlarged(recovered) * theirs
        # Frames that recovered the finest band by themselves are believed in what the guides lack, too.
        doubt = (fitted.doubt * shared * (1 - recovered)).clip(0, 1)
        return np.asarray(added - alike - self._enlarged(doubt) * (own - alike))

    def _noise_of(self, guide: Array) -> Array:
        """Its variance. A harmonic mean follows the calmest places."""
        second = np.array([1, -2, 1], np.float32) / np.float32(np.sqrt(6))
        energy = self._local_mean(self._binned(cv2.sepFilter2D(guide, -1, second, second) ** 2 + self._gaps))
        return np.asarray(self._fitted.noise_share / (_wide_mean(1 / (energy + np.float32(1e-12))) + _TINY))

    def _solved(self, inverse: Array, detail: Array, mean: Callable[[Array], Array]) -> Array:
        return np.asarray(np.einsum("yxab,byx->ayx", inverse, [mean(own * detail) for own in self._detail]))

    def _covariance(self, mean: Callable[[Array], Array]) -> Array:
        count = len(self._detail)
        found = np.empty((*self._detail.shape[1:], count, count), np.float32)
        for a, b in zip(*np.triu_indices(count), strict=True):
            found[..., a, b] = found[..., b, a] = mean(self._detail[a] * self._detail[b])
        return found

    def _detail_of(self, coarse: Array) -> Array:
        return np.asarray(coarse - smooth(coarse, self._fitted.detail_width) + self._coarse_gaps)

    def _local_mean(self, coarse: Array) -> Array:
        return smooth_known(coarse, self._fitted.local_width)

    def _interpolated(self, coarse: Array) -> Array:
        return upscale(coarse, self._canvas.camera.scale, self._canvas.camera.offset)

    def _enlarged(self, coarse: Array) -> Array:
        return cv2.resize(coarse, self._canvas.fine_shape[::-1], interpolation=cv2.INTER_LINEAR)

    def _binned(self, fine: Array) -> Array:
        size = [side // self._canvas.camera.scale for side in fine.shape[::-1]]
        return cv2.resize(fine.astype(np.float32, copy=False), size, interpolation=cv2.INTER_AREA)


def _bands(fine: Array, scale: int) -> tuple[Array, Array]:
    low = smooth(fine, scale / 3)
    return low, fine - low


def _wide_mean(coarse: Array) -> Array:
    return smooth_slowly(coarse, _WIDE)


def _spread(plane: Array) -> float:
    return float(np.nanmax(plane)) - float(np.nanmin(plane)) if np.isfinite(plane).any() else 0


def _standardized(plane: Array) -> Array:
    """From 0 to 1 and without holes, so that float32 serves any units."""
    return fill_holes(((plane - np.nanmin(plane)) / (_spread(plane) or 1)).astype(np.float32))
