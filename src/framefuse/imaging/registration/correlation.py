"""Finding a large shift by normalised cross-correlation of the parts that overlap."""

import numpy as np
from scipy import fft

from ...stack.types import Array

_LEAST_OVERLAP = 0.25


class Correlator:
    """Matches images or volumes against one reference. NaN pixels take no part, and nothing wraps.

    Padfield, "Masked object registration in the Fourier domain". scikit-image's masked `phase_cross_correlation`
    gives only the shift, and transforms the reference at every call. We need the scores too, to reject a
    weak match, and damp them where little overlaps.
    """

    def __init__(self, reference: Array) -> None:
        self._reach = [size * 6 // 10 for size in reference.shape]
        self._size = [
            fft.next_fast_len(n + r, True) for n, r in zip(reference.shape, self._reach, strict=True)
        ]
        self._spectra = self._transform(reference)

    def scores(self, image: Array) -> Array:
        """The correlation at each shift, damped where little overlaps. No shift is at the centre."""
        (known, plain, squared), theirs = self._spectra, np.conj(self._transform(image))
        pairs = [(known, 0), (plain, 0), (squared, 0), (known, 1), (known, 2), (plain, 1)]
        shifts = np.ix_(*(np.arange(-reach, reach + 1) for reach in self._reach))
        count, sum_a, sum_aa, sum_b, sum_bb, sum_ab = (
            fft.irfftn(ours * theirs[other], self._size)[shifts] for ours, other in pairs
        )
        count = np.maximum(count, 1)
        power_a, power_b = sum_aa - sum_a**2 / count, sum_bb - sum_b**2 / count
        # The floors stop two nearly empty corners from matching perfectly.
        power = np.maximum(power_a, 0.1 * power_a.max()) * np.maximum(power_b, 0.1 * power_b.max())
        score = (sum_ab - sum_a * sum_b / count) / np.sqrt(np.maximum(power, 1e-20))
        overlap = count / count.max()
        return np.where(overlap >= _LEAST_OVERLAP, score * overlap**0.25, 0)

    def best(self, image: Array) -> tuple[Array, float]:
        """The shift that takes the image's pixels to the reference's, and its score."""
        scores = self.scores(image)
        peak = np.unravel_index(scores.argmax(), scores.shape)
        if not scores[peak] > 0:
            return np.zeros(image.ndim), 0.0
        return np.subtract(peak, self._reach).astype(float), float(scores[peak])

    def _transform(self, image: Array) -> Array:
        known = ~np.isnan(image)
        values = np.where(known, image - (image[known].mean() if known.any() else 0), np.float32(0))
        parts = np.stack([known, values, values**2], dtype=np.float32)
        return fft.rfftn(parts, self._size, axes=range(1, image.ndim + 1))
