"""The options of steering kernel regression, and its steps in order (section 3.2.5)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import signal

from ....imaging import psf
from ....imaging.filters import dilate, fill_holes
from ....imaging.resample import enlarged
from ....stack.types import Array
from ...base import EFFORTS, Setup, Window
from ...options import option
from ...priors.variation import BTV
from ...restoration.deblur import deblur
from ..base import Fusion, without_target
from .cube import Cube
from .kernels import classic_kernels, steering_kernels
from .regression import Regression

# The pilot's kernel width, as a share of the steering kernels'.
PILOT = 0.6
# Frames on each side of a sample that enter its gradient.
GRADIENT_FRAMES = 2


@dataclass(frozen=True, kw_only=True)
class Steering(Fusion):
    """Steering kernel regression in space and time, then deblurring with bilateral total variation.

    Takeda and Milanfar, "Locally Adaptive Kernel Regression for Space-Time Super-Resolution".

    Examples
    --------
    >>> import framefuse as ff
    >>> from skimage import data
    >>> burst = ff.degrade(data.camera()[100:164, 200:264], 2, noise=1, shifts=5)
    >>> ff.fuse(burst, 2, method=Steering(order=1), reference=0).compute().shape
    (64, 64)
    """

    order: int = option(2, "Order of the polynomial fitted around each pixel.", most=2)
    smoothing: float | None = option(
        None, "Kernel width h, in coarse pixels. By default it follows the noise.", least=0.05, most=100
    )
    sensitivity: float = option(0.1, "How far kernels shrink where there is detail (alpha).", most=0.5)
    iterations: int | None = option(
        None, "Rounds of steering; 0 is classic kernel regression. By default `effort` decides.", most=50
    )
    reach: int = option(2, "Coarse pixels on each side that enter a fit.", least=1, most=10)
    gradient_reach: int = option(
        2, "Pixels and frames on each side whose gradients shape a kernel.", least=1, most=10
    )
    compensation: str = option(
        "subpixel",
        "Move samples to their exact places, by whole pixels, or not at all.",
        choices=("subpixel", "whole", "none"),
    )
    blur: float | None = option(None, "Sigma of the regression's own blur, in fine pixels.", most=20)
    strength: float | None = option(
        None, "The strength of BTV in deblurring. By default it follows the noise."
    )

    def default_radius(self, effort: str, scale: int) -> int:
        return _by_effort(effort, 2, 4, 6)

    def uses_motion(self) -> bool:
        return self.compensation != "none"

    def needs_anchor(self) -> bool:
        return False

    def fits_between(self) -> bool:
        return True

    def regression(self, window: Window) -> Regression:
        """The samples with their final kernels, ready to be evaluated anywhere."""
        cube = Cube.of(window, subpixel=self.compensation != "whole")
        shape = cube.values.shape[1:3]
        smoothing = self._suited(window)._smoothing(window.setup)
        rounds = _by_effort(window.setup.effort, 1, 2, 6) if self.iterations is None else self.iterations
        guide, points = _guide(cube, window.setup), _sample_points(cube)
        kernels = classic_kernels(shape, PILOT * smoothing)
        for _ in range(rounds):
            # Order 0 has no gradient to steer by.
            fit = Regression(cube, kernels, max(self.order, 1), self.reach, GRADIENT_FRAMES)
            gradients = fit.fit(guide, points)[1].reshape(-1, *shape, 3)
            kernels = steering_kernels(gradients, 2 * self.gradient_reach + 1, smoothing, self.sensitivity)
        return Regression(cube, kernels, self.order, self.reach)

    def footprint(self, window: Window, pixel: tuple[int, int]) -> tuple[Array, Array]:
        regression = self.regression(window)
        return regression.footprint(regression.cube.values, fine_points(np.array([pixel]), window.setup))

    def fuse(self, window: Window) -> tuple[Array, Array]:
        regression = self.regression(window)
        values, scale = regression.cube.values, window.setup.scale
        shape = (scale * values.shape[1], scale * values.shape[2])
        points = fine_points(np.indices(shape).reshape(2, -1).T, window.setup)
        fused, support = np.empty((2, values.shape[3], *shape), np.float32)
        missing = np.isnan(values)
        for channels in _alike(missing):
            fitted, _, worth = regression.fit(values[..., channels], points)
            seen = np.asarray(~missing[..., channels[0]].all(axis=0))
            sampled, near = (enlarged(mask, scale) for mask in (seen, dilate(seen, 1)))
            fused[channels] = np.where(near, fitted.T.reshape(-1, *shape), np.nan)
            support[channels] = np.where(sampled, worth.reshape(shape), 0)
        return fused, support

    def deblur(self, fused: Array, support: Array, setup: Setup) -> Array:
        # The regression blurs too, so the camera's PSF alone would be too narrow (footnote 5).
        blur = 0.18 * setup.scale * self._smoothing(setup) if self.blur is None else self.blur
        planes = []
        for plane, camera in zip(fused, setup.cameras, strict=True):
            variance = camera.typical_variance
            strength = 0.13 * (1 + variance) ** 0.22 if self.strength is None else self.strength
            wider = signal.convolve2d(camera.psf, psf.gaussian(blur))
            planes.append(deblur(plane, wider, BTV(), strength=strength, variance=variance))
        return np.stack(planes)

    def reconstruct(self, window: Window) -> Array:
        return Fusion.reconstruct(self._suited(window), window)

    def draft(self, window: Window) -> tuple[Any, Array]:
        method = self._suited(window)
        return (method, window.setup), Fusion.draft(method, window)[1]

    def tally(self, draft: Any, window: Window) -> Array:
        method, setup = draft
        return Fusion.tally(method, setup, without_target(window))

    def conclude(self, draft: Any, total: Array) -> Array:
        method, setup = draft
        return Fusion.conclude(method, setup, total)

    def _suited(self, window: Window) -> "Steering":
        """Without time, every frame counts in full: the more there are, the less smoothing is needed."""
        count = len(window.frames)
        if count > 1 and not window.is_still:
            return self
        narrower = 0.68 * count**-0.15 * self._smoothing(window.setup)
        strength = 0.2 * (1 + _variance(window.setup)) ** 0.5 / count**0.75
        return replace(
            self,
            smoothing=narrower if self.smoothing is None else self.smoothing,
            strength=strength if self.strength is None else self.strength,
        )

    def _smoothing(self, setup: Setup) -> float:
        return 0.9 * (1 + _variance(setup)) ** 0.09 if self.smoothing is None else self.smoothing


def _variance(setup: Setup) -> float:
    return float(np.mean([camera.typical_variance for camera in setup.cameras]))


def _by_effort(effort: str, *values: int) -> int:
    return values[EFFORTS.index(effort)]


def fine_points(pixels: Array, setup: Setup) -> Array:
    """The points (n, 3) at which a regression gives the result's pixels (n, 2)."""
    return np.column_stack([(pixels - setup.offset) / setup.scale, np.zeros(len(pixels))])


def _sample_points(cube: Cube) -> Array:
    """Where gradients are needed: at every sample or, without time, once for each cell."""
    cells = np.moveaxis(np.indices(cube.values.shape[1:3]), 0, -1)
    points = np.zeros((len(cube.times) if cube.has_time else 1, *cells.shape[:2], 3))
    points[..., :2] = cells + cube.places if cube.has_time else cells
    points[..., 2] = cube.times[: len(points), None, None]
    return points.reshape(-1, 3)


def _guide(cube: Cube, setup: Setup) -> Array:
    """The one channel (t, y, x, 1) that steers them all, known wherever any of them is."""
    frames = np.moveaxis(cube.values, -1, 1)
    guide = np.stack([setup.guide([fill_holes(plane) for plane in frame]) for frame in frames])
    return np.where(np.isnan(frames).all(axis=1), np.nan, guide)[..., None]


def _alike(missing: Array) -> list[list[int]]:
    """Groups of channels that lack the same samples, and so can share one fit."""
    groups: dict[bytes, list[int]] = {}
    for channel in range(missing.shape[-1]):
        groups.setdefault(missing[..., channel].tobytes(), []).append(channel)
    return list(groups.values())
