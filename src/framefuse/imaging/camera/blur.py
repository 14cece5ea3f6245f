"""Convolution with a PSF, and its adjoint."""

import cv2
import numpy as np

from ...stack.types import Array
from ..filters.separable import correlate
from .psf import widened


class Blur:
    """``forward(x)[p] = sum_k psf[k] x[p + centre - k]``, with `x` zero beyond its edges.

    `centre` is the PSF's middle, rounded down. An even-sized PSF has no middle pixel, so the blurred
    scene at position `p` is ``forward(x)`` at ``p + shift``, where `shift` is a half for an even side.
    `prefilter` is a symmetric filter of odd length that is applied along both axes as well.
    """

    def __init__(self, psf: Array, prefilter: Array | None = None) -> None:
        psf = _trimmed(psf)
        self.shift = tuple(0.5 * (size % 2 == 0) for size in psf.shape)
        psf = np.pad(psf, [(1 - size % 2, 0) for size in psf.shape])
        if prefilter is not None:
            psf = _trimmed(widened(psf, prefilter))
        self.taps = psf.astype(np.float32)
        self.reach = max(psf.shape) // 2
        left, strengths, right = np.linalg.svd(psf)
        # The two filters of a separable PSF, down and across.
        self.lines: tuple[Array, Array] | None = None
        if strengths[1:].sum() < 1e-6 * strengths[0]:
            self.lines = ((left[:, 0] * strengths[0]).astype(np.float32), right[0].astype(np.float32))
            self._reversed = tuple(line[::-1].copy() for line in self.lines)
        self._taps_reversed = self.taps[::-1, ::-1].copy()

    def forward(self, image: Array) -> Array:
        if self.lines is None or image.dtype != np.float32:
            return cv2.filter2D(image, -1, self._taps_reversed, borderType=cv2.BORDER_CONSTANT)
        down, across = self._reversed
        return correlate(np.ascontiguousarray(image), down, across, False)

    def adjoint(self, image: Array) -> Array:
        if self.lines is None or image.dtype != np.float32:
            return cv2.filter2D(image, -1, self.taps, borderType=cv2.BORDER_CONSTANT)
        return correlate(np.ascontiguousarray(image), *self.lines, False)


def _trimmed(psf: Array) -> Array:
    """Without the outer rings that hold next to nothing, since they cost as much as the others."""
    total = psf.sum()
    while min(psf.shape) > 2 and np.abs(psf).sum() - np.abs(psf[1:-1, 1:-1]).sum() < 2e-4 * total:
        psf = psf[1:-1, 1:-1]
    return psf * (total / psf.sum())
