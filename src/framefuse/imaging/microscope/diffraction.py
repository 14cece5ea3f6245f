"""The PSF of an objective without aberrations, by the scalar Debye integral.

See Gu, "Advanced Optical Imaging Theory". The amplitude at radius r and defocus z is the integral, over the
angles t that the aperture admits, of ``sqrt(cos t) J0(k r sin t) exp(i k z cos t) sin t``, with
``k = 2 pi index / wavelength``.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from ...stack.types import Array

# A widefield PSF never ends. It is cut where the light on its axis is down to about 0.3 % of the peak,
# and at a radius that keeps the tiles' overlap affordable.
_AXIAL_ZEROS = {"widefield": 6, "confocal": 3}
_LARGEST_RADIUS = 64
_MOST_SUBSAMPLES = 9


@dataclass(frozen=True)
class Microscope:
    """Lengths are in any one unit, at the specimen."""

    emission: float
    aperture: float
    index: float
    excitation: float
    pinhole: float | None = None  # Its diameter in Airy units. None is widefield.

    @property
    def airy_radius(self) -> float:
        return 0.61 * self.emission / self.aperture

    @property
    def half_angle(self) -> float:
        return math.asin(self.aperture / self.index)

    @property
    def axial_zero(self) -> float:
        """The defocus at which the axis first goes dark."""
        return self.emission / (self.index * (1 - math.cos(self.half_angle)))

    def psf(self, pixel: float, step: float, planes: int) -> Array:
        """(z, y, x), averaged over each voxel, for a stack of so many `planes`, `step` apart. It sums to 1."""
        zeros = _AXIAL_ZEROS["widefield" if self.pinhole is None else "confocal"]
        depth = min(math.ceil(zeros * self.axial_zero / step), planes - 1) if planes > 1 else 0
        cone = depth * step * math.tan(self.half_angle) if self.pinhole is None else 0
        radius = min(math.ceil((cone + 4 * self.airy_radius) / pixel), _LARGEST_RADIUS)
        across = _subsamples(pixel, self.airy_radius / 4)
        along = _subsamples(step, self.axial_zero / 4) if planes > 1 else 1
        side = 2 * radius + 1
        line = (np.arange(side * across) - side * across // 2) * pixel / across
        distances = np.hypot(line[:, None], line)
        radii = np.linspace(0, distances.max(), 2 * len(line))
        half = []
        for plane in range(depth + 1):
            defocus = (plane + (np.arange(along) - along // 2) / along) * step
            light = self._detected(radii, defocus, distances, pixel / across)
            half.append(light.reshape(side, across, side, across).sum(axis=(1, 3)))
        psf = np.stack(half[:0:-1] + half).clip(0)
        return psf / psf.sum()

    def _detected(self, radii: Array, defocus: Array, distances: Array, spacing: float) -> Array:
        """On the grid of `distances`, summed over the `defocus`."""
        emitted = self._intensity(self.emission, radii, defocus)
        if self.pinhole is None:
            return np.interp(distances, radii, emitted.sum(axis=0))
        hole = np.clip((self.pinhole * self.airy_radius - distances) / spacing + 0.5, 0, 1)
        return np.sum(
            [
                np.interp(distances, radii, lit)
                * signal.fftconvolve(np.interp(distances, radii, seen), hole, mode="same")
                for lit, seen in zip(self._intensity(self.excitation, radii, defocus), emitted, strict=True)
            ],
            axis=0,
        )

    def _intensity(self, wavelength: float, radii: Array, defocus: Array) -> Array:
        """(defocus, radius), by the midpoint rule with a few angles for each turn of the phase."""
        k = 2 * math.pi * self.index / wavelength
        phase = k * (radii[-1] + np.abs(defocus).max()) * self.half_angle
        count = min(64 + math.ceil(phase), 2048)
        angles = (np.arange(count) + 0.5) * self.half_angle / count
        sines, cosines = np.sin(angles), np.cos(angles)
        pupil = np.sqrt(cosines) * sines / count * np.exp(1j * k * np.outer(defocus, cosines))
        return np.abs(pupil @ special.j0(k * np.outer(sines, radii))) ** 2


def _subsamples(length: float, finest: float) -> int:
    """Odd, so that one lies in the middle."""
    return min(math.ceil(length / finest) // 2 * 2 + 1, _MOST_SUBSAMPLES)
