"""Blurring a (z, y, x) volume by float32 real transforms, and the adjoint. A PSF's sides are odd."""

from typing import Protocol

import numpy as np
from scipy import fft

from ...stack.types import Array


class Convolution(Protocol):
    inside: tuple[slice, ...]  # The part of the scene that the image shows.

    def forward(self, scene: Array) -> Array: ...

    def adjoint(self, image: Array) -> Array: ...


def convolution(shape: tuple[int, ...], psf: Array, edges: str) -> Convolution:
    """Beyond the edges the scene is its own "mirror" image, or it is "open": more unknowns."""
    if edges == "open":
        return _Open(shape, psf)
    is_symmetric = all(np.abs(psf - np.flip(psf, axis)).max() <= 1e-6 * psf.max() for axis in range(psf.ndim))
    return _Cosines(shape, psf) if is_symmetric else _Mirrored(shape, psf)


class _Cosines:
    """Mirrored edges and a symmetric PSF: the cosine transform makes that diagonal, with no padding."""

    def __init__(self, shape: tuple[int, ...], psf: Array) -> None:
        self.inside = tuple(map(slice, shape))
        self._axes = _blurred_axes(psf)
        for axis in self._axes:
            offsets = np.arange(psf.shape[axis]) - psf.shape[axis] // 2
            cosines = np.cos(np.pi / shape[axis] * np.outer(np.arange(shape[axis]), offsets))
            psf = np.moveaxis(np.tensordot(cosines, psf, (1, axis)), 0, axis)
        self._transfer = np.ascontiguousarray(psf, np.float32)

    def forward(self, scene: Array) -> Array:
        coefficients = fft.dctn(scene, axes=self._axes)
        coefficients *= self._transfer
        return fft.idctn(coefficients, axes=self._axes, overwrite_x=True)

    def adjoint(self, image: Array) -> Array:
        return self.forward(image)


class _Open:
    """The scene has a margin as wide as the PSF reaches, so that nothing wraps round into the image."""

    def __init__(self, shape: tuple[int, ...], psf: Array) -> None:
        reach = [side // 2 for side in psf.shape]
        padded = [
            fft.next_fast_len(n + 2 * r, real=True) if r else n for n, r in zip(shape, reach, strict=True)
        ]
        self.inside = tuple(slice(r, r + n) for n, r in zip(shape, reach, strict=True))
        self.margins = [(r, size - n - r) for n, r, size in zip(shape, reach, padded, strict=True)]
        self._axes = _blurred_axes(psf)
        self._sizes = [padded[axis] for axis in self._axes]
        kernel = np.zeros([size if r else 1 for size, r in zip(padded, reach, strict=True)], np.float32)
        kernel[tuple(map(slice, psf.shape))] = psf
        kernel = np.roll(kernel, [-r for r in reach], range(psf.ndim))
        self._transfer = fft.rfftn(kernel, self._sizes, self._axes)
        self._conjugate = self._transfer.conj()

    def forward(self, scene: Array) -> Array:
        return self._filtered(scene, self._transfer)[self.inside]

    def adjoint(self, image: Array) -> Array:
        return self._filtered(np.pad(image, self.margins), self._conjugate)

    def _filtered(self, volume: Array, transfer: Array) -> Array:
        coefficients = fft.rfftn(volume, axes=self._axes)
        coefficients *= transfer
        return fft.irfftn(coefficients, self._sizes, self._axes, overwrite_x=True)


class _Mirrored:
    def __init__(self, shape: tuple[int, ...], psf: Array) -> None:
        self.inside = tuple(map(slice, shape))
        self._open = _Open(shape, psf)

    def forward(self, scene: Array) -> Array:
        return self._open.forward(np.pad(scene, self._open.margins, mode="symmetric"))

    def adjoint(self, image: Array) -> Array:
        scene = self._open.adjoint(image)
        for axis, (size, (before, after)) in enumerate(zip(image.shape, self._open.margins, strict=True)):
            layers = np.moveaxis(scene, axis, 0)
            origins = np.pad(np.arange(size), (before, after), mode="symmetric")
            for layer in (*range(before), *range(before + size, len(layers))):
                layers[before + origins[layer]] += layers[layer]
            scene = np.moveaxis(layers[before : before + size], 0, axis)
        return scene


def _blurred_axes(psf: Array) -> list[int]:
    return [axis for axis, side in enumerate(psf.shape) if side > 1] or [psf.ndim - 1]
