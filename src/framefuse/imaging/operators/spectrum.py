"""A transform in which blurring is a product, chosen so that the image's edges do not ring."""

import numpy as np
from scipy import fft

from ...stack.types import Array


class Spectrum:
    """The image in a margin, in cosines if the PSF is symmetric along both axes and else in complex exponentials.

    Both are orthonormal. `transfer` is that of the PSF centred on its own middle, so an even size shifts nothing.
    """

    def __init__(self, shape: tuple[int, ...], psf: Array) -> None:
        lopsided = max(np.abs(psf - np.flip(psf, axis)).sum() for axis in (0, 1))
        self.is_mirrored = bool(lopsided < 1e-3)
        # Cosines mirror the margin, so it need only hold what the blur brings in. Complex exponentials wrap it round.
        margins = [side // 2 + 1 if self.is_mirrored else side + 8 for side in psf.shape]
        self.shape = tuple(
            fft.next_fast_len(size + 2 * margin, real=True)
            for size, margin in zip(shape, margins, strict=True)
        )
        if self.is_mirrored:
            along_y, along_x = (np.pi * np.arange(size) / size for size in self.shape)
        else:
            along_y, along_x = 2 * np.pi * fft.fftfreq(self.shape[0]), 2 * np.pi * fft.rfftfreq(self.shape[1])
        self.inside = tuple(
            slice((whole - size) // 2, (whole - size) // 2 + size)
            for whole, size in zip(self.shape, shape, strict=True)
        )
        self.frequencies = along_y[:, None].astype(np.float32), along_x.astype(np.float32)
        down, across = (
            np.exp(-1j * np.outer(along, np.arange(side) - (side - 1) / 2))
            for along, side in zip((along_y, along_x), psf.shape, strict=True)
        )
        if self.is_mirrored:
            self.transfer = (down.real @ psf @ across.real.T).astype(np.float32)
        else:
            self.transfer = (down @ psf @ across.T).astype(np.complex64)
            # A real image cannot hold a half-pixel shift of the highest frequency.
            if self.shape[0] % 2 == 0 and psf.shape[0] % 2 == 0:
                self.transfer[self.shape[0] // 2] = 0
            if self.shape[1] % 2 == 0 and psf.shape[1] % 2 == 0:
                self.transfer[:, -1] = 0
        self.power = np.abs(self.transfer) ** 2

    def extended(self, image: Array) -> Array:
        """The image in a first guess at its margin."""
        if self.is_mirrored:
            return np.pad(image, self.margins(), "symmetric")
        return np.pad(image, self.margins(), "linear_ramp", end_values=image.mean())

    def embedded(self, weights: Array) -> Array:
        """The weights in a margin of zeros."""
        return np.pad(weights, self.margins())

    def forward(self, image: Array) -> Array:
        return fft.dctn(image, norm="ortho") if self.is_mirrored else fft.rfft2(image, norm="ortho")

    def inverse(self, coefficients: Array) -> Array:
        return (
            fft.idctn(coefficients, norm="ortho")
            if self.is_mirrored
            else fft.irfft2(coefficients, self.shape, norm="ortho")
        )

    def blurred(self, scene: Array) -> Array:
        """The image that a scene with its margin gives."""
        return self.inverse(self.transfer * self.forward(scene))[self.inside]

    def margins(self) -> list[tuple[int, int]]:
        return [(part.start, whole - part.stop) for part, whole in zip(self.inside, self.shape, strict=True)]
