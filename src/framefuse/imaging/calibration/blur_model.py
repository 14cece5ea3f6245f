"""The family of blurs that calibration chooses from."""

import math
from dataclasses import dataclass

import numpy as np

from ...stack.types import Array
from ..camera.psf import equivalent_sigma, spread
from ..warps.interpolation import keys_cubic

UNSHARP = np.array([-0.054, -0.244, 0.596, -0.244, -0.054])  # A pixel less a Gaussian of sigma 1 around it.
# In low-resolution pixels. Below this, negative lobes shrink a standard deviation to nothing.
NARROW = 0.4
NYQUIST = 0.5


@dataclass(frozen=True, kw_only=True)
class BlurModel:
    """A Gaussian lens, the pixel's aperture, and an unsharp mask. Lengths are in low-resolution pixels.

    The aperture is a square, or in part the bicubic or Lanczos kernel of a program that resized the frames.
    """

    sigma_y: float = 0.0
    sigma_x: float = 0.0
    correlation: float = 0.0  # Between y and x: not 0 for an ellipse that lies askew.
    bicubic: float = 0.0
    lanczos: float = 0.0
    sharpening: float = 0.0

    @property
    def sigma(self) -> float:
        """The lens's, over both axes."""
        return math.sqrt((self.sigma_y**2 + self.sigma_x**2) / 2)

    def psf(self, scale: int) -> Array:
        """In high-resolution pixels. It is separable unless the ellipse lies askew."""
        shares = np.array([1 - self.bicubic - self.lanczos, self.bicubic, self.lanczos])
        mask = np.zeros(4 * scale + 1)
        mask[::scale] = self.sharpening * UNSHARP
        mask[2 * scale] += 1
        line = np.convolve(shares @ apertures(scale), mask)
        sigmas = np.array([_sampled_sigma(scale * sigma) for sigma in (self.sigma_y, self.sigma_x)])
        reach = math.ceil(3.5 * sigmas.max())
        y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1] / sigmas[:, None, None]
        psf = np.exp(-(y**2 + x**2 - 2 * self.correlation * y * x) / (2 - 2 * self.correlation**2))
        for axis in (0, 1):
            psf = np.apply_along_axis(np.convolve, axis, psf, line)
        while len(psf) > scale and np.abs(psf[1:-1, 1:-1]).sum() > 0.998 * np.abs(psf).sum():
            psf = psf[1:-1, 1:-1]
        return psf / psf.sum()


def width(psf: Array, scale: int) -> float:
    """The standard deviation, in high-resolution pixels.

    For a narrow PSF with negative lobes, that of the Gaussian which keeps as much of the frames' finest detail.
    """
    is_shrunk = psf.min() < 0 and spread(psf) < NARROW * scale
    return equivalent_sigma(psf, NYQUIST / scale) if is_shrunk else spread(psf)


def apertures(scale: int) -> Array:
    """The taps of a square pixel, of Keys' bicubic kernel and of Lanczos' with three lobes."""
    far = np.abs(np.arange(7 * scale) - (7 * scale - 1) / 2) / scale
    lines = np.array([far < 0.5, keys_cubic(far), np.sinc(far) * np.sinc(far / 3) * (far < 3)])
    return lines / lines.sum(axis=1, keepdims=True)


def _sampled_sigma(sigma: float) -> float:
    """The sigma whose samples spread by `sigma`. Those of a Gaussian narrower than a pixel spread too little."""
    if not 0.01 < sigma < 1:
        return max(sigma, 0.01)
    low, high = 0.05, 1.1
    while high - low > 1e-11:  # By bisection, since importing scipy.optimize would slow every start.
        middle = (low + high) / 2
        excess = sum(math.exp(-0.5 * (x / middle) ** 2) * (x * x - sigma**2) for x in range(-5, 6))
        low, high = (low, middle) if excess > 0 else (middle, high)
    return low
