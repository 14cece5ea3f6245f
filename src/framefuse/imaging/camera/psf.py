"""Point spread functions: arrays in high-resolution pixels, centred on their own middle, that sum to 1."""

import math
from typing import Any

import numpy as np
from scipy import ndimage, special

from ...stack.types import Array

LARGEST = 255
_FORMS = "a Gaussian sigma, a 2-D array, 'binning', 'box:WIDTH', 'gaussian:SIGMA', 'airy:RADIUS'"
_FORMS += ", 'optics' or 'optics:WAVELENGTH,NA,PIXEL'"


def as_psf(spec: Any, scale: int) -> Array:
    """The PSF that a user's `psf` argument describes, for one channel."""
    if isinstance(spec, str):
        return _named(spec, scale)
    try:
        values = np.array(spec, float)
    except (TypeError, ValueError):
        raise ValueError(f"psf must be {_FORMS}, not {spec!r}") from None
    if values.ndim == 0:
        return gaussian(_size(float(values), "sigma", 8))
    if values.ndim != 2 or not np.isfinite(values).all() or values.sum() <= 0:
        raise ValueError(
            f"a psf array must be 2-D and finite, with a positive sum; its shape is {values.shape}"
        )
    if max(values.shape) > LARGEST:
        raise ValueError(f"the psf has shape {values.shape}; crop it to at most {LARGEST} pixels a side")
    return values / values.sum()


def gaussian(sigma: float) -> Array:
    reach = math.ceil(3.5 * sigma)
    return _outer(np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(sigma, 1e-3)) ** 2))


def box(width: float) -> Array:
    """A square of any width: where that is not whole, the outermost pixels count in part."""
    width = max(width, 1)
    size = math.ceil(width)
    return _outer(np.clip(width / 2 + 0.5 - np.abs(np.arange(size) - (size - 1) / 2), 0, 1))


def lens(sigma: float, scale: int) -> Array:
    """Square pixels behind a Gaussian lens blur."""
    reach = math.ceil(3.5 * sigma)
    line = np.pad(np.ones(scale), reach)
    return _outer(ndimage.gaussian_filter1d(line, sigma, mode="constant") if sigma > 0 else line)


def airy(radius: float, scale: int) -> Array:
    """Square pixels behind an ideal lens whose first dark ring lies at `radius`."""
    reach = math.ceil(4 * radius)
    distance = np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1])
    phase = np.maximum(distance * special.jn_zeros(1, 1)[0] / max(radius, 1e-3), 1e-9)
    pattern = widened((special.j1(phase) / phase) ** 2, np.ones(scale))
    return pattern / pattern.sum()


def widened(psf: Array, line: Array) -> Array:
    """The full convolution with `line` along both axes. scipy.signal has one, but is very slow to import."""
    out = np.pad(psf.astype(float), (len(line) // 2, (len(line) - 1) // 2))
    for axis in (0, 1):
        out = ndimage.convolve1d(out, line, axis, mode="constant")
    return out


def spread(psf: Array) -> float:
    """The standard deviation of a PSF along one axis, in its own pixels."""
    grid = np.indices(psf.shape)
    centre = (grid * psf).sum(axis=(1, 2), keepdims=True)
    return math.sqrt(max(((grid - centre) ** 2 * psf).sum() / 2, 0))


def contrast_kept(psf: Array, frequencies: Array) -> Array:
    """(2, frequency): the modulation transfer along y and along x, at so many cycles per pixel of the PSF."""
    lines = psf.sum(axis=1), psf.sum(axis=0)
    return np.abs([np.exp(2j * np.pi * np.outer(frequencies, np.arange(len(line)))) @ line for line in lines])


def equivalent_sigma(psf: Array, frequency: float) -> float:
    """That of the Gaussian which keeps as much contrast at `frequency`. Negative lobes make `spread` meaningless."""
    kept = contrast_kept(psf, np.array([frequency])).prod()
    return math.sqrt(abs(math.log(np.clip(kept, 1e-9, 1)))) / (2 * math.pi * frequency)


def _named(text: str, scale: int) -> Array:
    name, colon, number = text.strip().lower().partition(":")
    if name == "binning" and not colon:
        return box(scale)
    if name == "optics":
        return airy(_size(_airy_radius(number) * scale, "radius", 9), scale)
    try:
        size = float(number if colon else name)
    except ValueError:
        raise ValueError(f"psf must be {_FORMS}, not {text!r}") from None
    if name == "box":
        return box(_size(size, "width", 1))
    if name == "airy":
        return airy(_size(size, "radius", 9), scale)
    if name == "gaussian" or not colon:
        return gaussian(_size(size, "sigma", 8))
    raise ValueError(f"psf must be {_FORMS}, not {text!r}")


def _airy_radius(text: str) -> float:
    """In low-resolution pixels, by Rayleigh's criterion."""
    try:
        wavelength, aperture, pixel = map(float, text.split(","))
    except ValueError:
        wavelength = aperture = pixel = 0
    if not (wavelength > 0 and 0 < aperture < 2 and pixel > 0 and wavelength / aperture < 1e3 * pixel):
        raise ValueError(
            f"the psf's optics are {text!r}; give the wavelength, the numerical aperture and the pixel size in the "
            "sample, with both lengths in one unit, such as 'optics:0.52,1.4,0.16'"
        )
    return 0.61 * wavelength / aperture / pixel


def _size(size: float, name: str, pixels_per_unit: int) -> float:
    if not 0 <= size <= LARGEST // pixels_per_unit:
        raise ValueError(
            f"the psf's {name} is {size}; give 0 to {LARGEST // pixels_per_unit} high-resolution pixels"
        )
    return size


def _outer(line: Array) -> Array:
    return np.outer(line, line) / line.sum() ** 2
