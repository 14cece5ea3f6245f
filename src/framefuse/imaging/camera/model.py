"""What turns a scene into one channel of a frame."""

from dataclasses import dataclass

import numpy as np

from ...stack.types import Array


@dataclass(frozen=True, eq=False)
class Camera:
    """Pixel `i` is the scene, convolved with `psf`, at ``scale * i + offset``, plus noise.

    Values are in working units (about 0 to 255). A pixel's noise has variance
    ``variance + gain * value``.
    """

    scale: int
    offset: float
    psf: Array
    variance: float
    gain: float = 0.0
    ceiling: float = np.inf  # Values from here up are saturated.

    @property
    def typical_variance(self) -> float:
        """At a quarter of the range, since most pictures are darker than mid-grey."""
        return float(self.noise_variance(np.array(64.0)))

    def noise_variance(self, value: Array) -> Array:
        """For pixels whose noise-free value is about `value`. Never 0: no model is that exact."""
        # Next to black, shot noise would otherwise make a pixel look exact. Allow it half a photon.
        least = max(0.5 * self.gain**2, 0.02)
        return np.maximum(np.float32(self.variance) + np.float32(self.gain) * value, np.float32(least))
