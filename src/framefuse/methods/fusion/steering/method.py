"""The options of steering kernel regression, and its steps in order (section 3.2.5)."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import signal

from ....imaging.camera import psf
from ....imaging.filters.smoothing import dilate
from ....imaging.warps.resample import enlarged
from ....stack.types import Array
from ... import registry
from ...base import EFFORTS, Setup, Window
from ...inverse.strength import typical_cost
from ...options import Published, option
from ...priors.base import Prior
from ...priors.variation import BTV
from ...restoration.deconvolution import Deconvolution
from ..base import Fusion, without_target
from .cube import Cube
from .kernels import classic_kernels, steering_kernels, to_low_resolution
from .points import channel_groups, fine_points, guide_channel, sample_points
from .regression import RIDGE, Regression

# Frames on each side of a sample that enter its gradient.
GRADIENT_FRAMES = 2
# From fitting/steering.py: the regression's own blur as a share of h, and the factors of the strengths.
BLUR, VIDEO_STRENGTH, STILL_STRENGTH = 0.18, 0.19, 0.2


@dataclass(frozen=True, kw_only=True)
class Steering(Published, Fusion):
    """Steering kernel regression in space and time, then deblurring with total variation.

    References
    ----------
    Takeda and Milanfar, "Locally adaptive kernel regression for space-time super-resolution" (2010).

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
        None, "Kernel width h, in `kernel_units`. By default it follows the noise.", least=0.05, most=100
    )
    sensitivity: float = option(0.1, "How far kernels shrink where there is detail (alpha).", most=0.5)
    iterations: int | None = option(
        None, "Rounds of steering; 0 is classic kernel regression. By default `effort` decides.", most=50
    )
    reach: int = option(2, "Low-resolution pixels on each side that enter a fit.", least=1, most=10)
    gradient_reach: int = option(
        2, "Pixels and frames on each side whose gradients shape a kernel.", least=1, most=10
    )
    compensation: str = option(
        "subpixel",
        "Move samples to their exact places, by whole pixels of the result's grid or of their own, or not at all.",
        choices=("subpixel", "grid", "whole", "none"),
    )
    blur: float | None = option(
        None, "Sigma of the regression's own blur, in high-resolution pixels.", most=20
    )
    strength: float | None = option(
        None,
        "The strength of BTV in deblurring; other priors are scaled to match it. By default it follows the noise.",
    )
    prior: str | Prior = option("tv", "The prior for deblurring, by name or with its options.")
    elongation: str = option(
        "balanced",
        "Divide each singular value by the others' product, or by its root; balanced is the root at a fixed volume.",
        choices=("balanced", "root", "product"),
    )
    kernel_units: str = option(
        "low-resolution",
        "The pixels in which `smoothing` and the gradients are measured.",
        choices=("low-resolution", "high-resolution"),
    )
    pilot: float = option(0.6, "Width of the first, round kernels, as a share of h.", least=0.05, most=10)
    time_reach: int | None = option(
        None, "Frames on each side that enter a fit. By default the whole window does.", least=1, most=50
    )
    damping: float = option(RIDGE, "Ridge penalty on every term of the polynomial but the constant.", most=1)
    total_blur: float | None = option(
        None,
        "Sigma of one Gaussian, in high-resolution pixels, to deblur with in place of the PSF and `blur`.",
        most=20,
    )
    deblurring_steps: int = option(12, "Steps of the solver that deblurs.", least=1, most=10000)

    def __post_init__(self) -> None:
        super().__post_init__()
        registry.resolve("prior", self.prior)

    @classmethod
    def paper(cls) -> "Steering":
        """The algorithm as published.

        Returns
        -------
        Steering
            The parameters of section 3.3.1, which were chosen for a scale of 3. It departs from the text
            in two ways: eq. 3.25 has a square root, and deblurring stops early.

        References
        ----------
        Takeda and Milanfar, "Locally Adaptive Kernel Regression for Space-Time Super-Resolution",
        sections 3.2.3 to 3.2.5, 3.3.1 and 3.5.3.
        """
        return cls(
            stretch=False,
            smoothing=1.5,
            iterations=6,
            compensation="grid",
            strength=0.8,  # From fitting/steering.py.
            prior="btv",
            elongation="root",
            kernel_units="high-resolution",
            pilot=1,
            time_reach=2,
            damping=0,
            total_blur=1.3,
            deblurring_steps=3,  # From fitting/steering.py.
        )

    def default_radius(self, effort: str, scale: int) -> int:
        if self.time_reach is not None:
            # The outermost samples of a fit need gradients on both sides too.
            return self.time_reach + self.gradient_reach
        return _by_effort(effort, 2, 4, 6)

    def uses_motion(self) -> bool:
        return self.compensation != "none"

    def needs_anchor(self) -> bool:
        return False

    def fits_between(self) -> bool:
        return True

    def regression(self, window: Window) -> Regression:
        """The samples with their final kernels, ready to be evaluated anywhere."""
        steps = window.setup.scale if self.compensation == "grid" else None
        cube = Cube.of(window, subpixel=self.compensation != "whole", steps=steps)
        shape = cube.values.shape[1:3]
        smoothing = self._for_window(window)._smoothing(window.setup)
        rounds = _by_effort(window.setup.effort, 1, 2, 6) if self.iterations is None else self.iterations
        guide, points = guide_channel(cube, window.setup), sample_points(cube)
        unit = self._unit(window.setup)
        kernels = to_low_resolution(classic_kernels(shape, self.pilot * smoothing), unit)
        frames = self.time_reach or GRADIENT_FRAMES
        for _ in range(rounds):
            # Order 0 has no gradient to steer by.
            fit = Regression(cube, kernels, max(self.order, 1), self.reach, frames, self.damping)
            gradients = fit.fit(guide, points)[1].reshape(-1, *shape, 3)
            gradients[..., :2] /= unit
            size = 2 * self.gradient_reach + 1
            steered = steering_kernels(
                gradients, size, smoothing, self.sensitivity, elongation=self.elongation
            )
            kernels = to_low_resolution(steered, unit)
        return Regression(cube, kernels, self.order, self.reach, self.time_reach or math.inf, self.damping)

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
        for channels in channel_groups(missing):
            fitted, _, effective_count = regression.fit(values[..., channels], points)
            seen = np.asarray(~missing[..., channels[0]].all(axis=0))
            sampled, near = (enlarged(mask, scale) for mask in (seen, dilate(seen, 1)))
            fused[channels] = np.where(near, fitted.T.reshape(-1, *shape), np.nan)
            support[channels] = np.where(sampled, effective_count.reshape(shape), 0)
        return fused, support

    def deblur(self, fused: Array, support: Array, setup: Setup) -> Array:
        prior, sharp = registry.resolve("prior", self.prior), fused.astype(np.float32)
        relative = typical_cost(BTV()) / typical_cost(prior)
        for plane, camera in zip(sharp, setup.cameras, strict=True):
            usual = VIDEO_STRENGTH * (1 + camera.typical_variance) ** 0.22
            strength = relative * (usual if self.strength is None else self.strength)
            if (known := ~np.isnan(plane)).any():
                problem = Deconvolution(plane, self._blur(camera.psf, setup))
                plane[known] = problem.solve(prior, strength, self.deblurring_steps)[known]
        return sharp

    def reconstruct(self, window: Window) -> Array:
        return Fusion.reconstruct(self._for_window(window), window)

    def initialize(self, window: Window) -> tuple[Any, Array]:
        method = self._for_window(window)
        return (method, window.setup), Fusion.initialize(method, window)[1]

    def accumulate(self, draft: Any, window: Window) -> Array:
        method, setup = draft
        return Fusion.accumulate(method, setup, without_target(window))

    def finalize(self, draft: Any, total: Array) -> Array:
        method, setup = draft
        return Fusion.finalize(method, setup, total)

    def _blur(self, camera_psf: Array, setup: Setup) -> Array:
        """The regression blurs too, so the camera's PSF alone would be too narrow (footnote 5)."""
        if self.total_blur is not None:
            return psf.gaussian(self.total_blur)
        usual = BLUR * setup.scale * self._smoothing(setup) / self._unit(setup)
        return np.asarray(
            signal.convolve2d(camera_psf, psf.gaussian(usual if self.blur is None else self.blur))
        )

    def _for_window(self, window: Window) -> "Steering":
        """Without time, every frame counts in full: the more there are, the less smoothing is needed."""
        count = len(window.frames)
        if count > 1 and not window.is_still:
            return self
        narrower = 0.68 * count**-0.15 * self._smoothing(window.setup)
        strength = STILL_STRENGTH * (1 + _variance(window.setup)) ** 0.5 / count**0.75
        return replace(
            self,
            smoothing=narrower if self.smoothing is None else self.smoothing,
            strength=strength if self.strength is None else self.strength,
        )

    def _smoothing(self, setup: Setup) -> float:
        if self.smoothing is not None:
            return self.smoothing
        return float(0.9 * (1 + _variance(setup)) ** 0.09 * self._unit(setup))

    def _unit(self, setup: Setup) -> int:
        """How many of the kernels' pixels make one of the frames'."""
        return setup.scale if self.kernel_units == "high-resolution" else 1


def _variance(setup: Setup) -> float:
    return float(np.mean([camera.typical_variance for camera in setup.cameras]))


def _by_effort(effort: str, *values: int) -> int:
    return values[EFFORTS.index(effort)]
