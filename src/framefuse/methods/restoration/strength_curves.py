"""The careful choice of a regularization strength, by cross-validation or by estimated risk."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...imaging.camera.model import Camera
from ...imaging.filters.smoothing import smooth, smooth_known
from ...imaging.operators.spectrum import Spectrum
from ...imaging.optimize.cross_validation import StrengthCurve, cross_validate
from ...stack.types import Array
from ..priors.base import FilterPrior, Prior
from ..priors.quadratic import Gradient
from .deconvolution import Deconvolution
from .risk import risk_curve
from .strength import LEAST_VARIANCE

_SAMPLES, _SAMPLE_SIDE = 8, 144
_AGREEMENT = 1.5  # A strength that is wrong by this factor costs about 0.2 dB.


def strength_curve_of(
    planes: Sequence[Array], camera: Camera, prior: Prior, *, noise_is_given: bool
) -> StrengthCurve:
    """The careful choice, from parts of some (y, x) planes of one shape."""
    images = _samples(planes)
    risk = risk_curve(images, _noise_variances(images, camera, noise_is_given), camera.psf, prior)
    if not (prior.is_quadratic and isinstance(prior, FilterPrior)):
        return risk
    validation = validation_curve(images, camera.psf, prior)
    # Cross-validation cannot tell noise from detail under a slight blur.
    return validation if abs(np.log(validation.best / risk.best)) < np.log(_AGREEMENT) else risk


def validation_curve(images: Sequence[Array], psf: Array, prior: FilterPrior) -> StrengthCurve:
    """Generalised cross-validation of a quadratic prior, on images of one shape. It needs no noise level."""
    spectrum, coefficients = _coefficients(images, psf)
    misfit = np.mean(np.abs(coefficients) ** 2, axis=0)
    return cross_validate(misfit, spectrum.power, prior.power(*spectrum.frequencies))


def _noise_variances(images: Sequence[Array], camera: Camera, is_given: bool) -> Array:
    """Each pixel's, held to what the spectrum allows.

    Flat patches show too little noise after fusion, whose errors lie along edges, and too much in fine texture.
    """
    stated = np.array([camera.noise_variance(smooth_known(image, 1.5)) for image in images])
    known = ~np.isnan(images)
    spectrum, coefficients = _coefficients(images, camera.psf)
    seen, roughness = (
        np.mean(np.abs(coefficients) ** 2, axis=0),
        Gradient().power(*spectrum.frequencies) + 1e-9,
    )
    strength = cross_validate(seen, spectrum.power, roughness).best
    left = strength * roughness / (spectrum.power + strength * roughness)
    residuals = np.array([spectrum.inverse(left * each)[spectrum.inside] for each in coefficients])
    local = np.array([smooth(residual**2, 1.5) for residual in residuals]) / left.mean()
    unexplained, typical = float(local[known].mean()), float(stated[known].mean())
    if unexplained > typical * (1.5 if is_given else 1):
        return stated + local * (1 - typical / unexplained)
    if is_given:
        return stated
    # Unknown pixels were filled smoothly, so they hold no noise.
    filled = known.mean() * images[0].size / math.prod(spectrum.shape)
    most = 1.1 * float(seen[left >= np.quantile(left, 0.85)].mean() / filled)
    return np.maximum(stated * min(max(most, unexplained) / typical, 1), np.float32(LEAST_VARIANCE))


def _coefficients(images: Sequence[Array], psf: Array) -> tuple[Spectrum, Array]:
    problems = [Deconvolution(image, psf) for image in images]
    return problems[0].spectrum, np.array([problem.coefficients for problem in problems])


def _samples(planes: Sequence[Array]) -> list[Array]:
    """A few squares spread over the planes, preferring those with few missing pixels."""
    side = _SAMPLE_SIDE
    squares = [
        plane[top : top + side, left : left + side]
        for plane in planes
        for top, left in itertools.product(*(_starts(size, side) for size in plane.shape))
    ]
    shares = np.array([np.mean(~np.isnan(square)) for square in squares])
    if not shares.any():
        return [np.zeros_like(squares[0])]
    usable = np.random.default_rng(0).permutation(np.flatnonzero(shares >= shares.max() / 2))
    return [squares[index] for index in usable[:_SAMPLES]]


def _starts(size: int, side: int) -> list[int]:
    return [round(start) for start in np.linspace(0, max(size - side, 0), max(round(size / side), 1))]
