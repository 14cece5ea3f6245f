"""``strength="gcv"``: generalized cross-validation, with nothing to overrule it.

After Najafi, "Single and Multi-view Video Super-resolution", sections 3.5 and 4.3.1.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ...imaging.filters.smoothing import fill_holes
from ...imaging.operators.spectrum import Spectrum
from ...imaging.optimize.cross_validation import StrengthCurve, cross_validate
from ...stack import checks
from ...stack.types import Array
from ..priors.base import FilterPrior, Prior


def linear_prior(prior: Prior) -> FilterPrior:
    """Eq. 4.6 needs a result that is a linear function of the image."""
    if not (prior.is_quadratic and isinstance(prior, FilterPrior)):
        raise ValueError(
            f"strength 'gcv' needs a quadratic prior, and {type(prior).__name__} is not one; "
            "choose the prior 'gradient', 'tikhonov' or 'gaussian', or another strength"
        )
    return prior


def check_strength(name: str, strength: float | str | None, prior: Prior) -> None:
    """For a fusion's option, which is None, a number or "gcv"."""
    if not isinstance(strength, str):
        if strength is not None:
            checks.number(name, strength, 0, np.inf)
    elif strength == "gcv":
        linear_prior(prior)
    else:
        raise ValueError(f"{name} is {strength!r}; give a number or 'gcv', or leave it out")


def gcv_curve(images: Sequence[Array], psf: Array, prior: Prior) -> StrengthCurve:
    """Eq. 4.6 on whole (y, x) images of one shape. The strength is the thesis's gamma.

    The thesis wraps the image around, and the step that this leaves at its edges would pass for detail that
    the blur has spared. So here the image is mirrored, or under a lopsided PSF faded towards its edges.
    """
    prior = linear_prior(prior)
    images = [image for image in images if not np.isnan(image).all()] or [np.zeros_like(images[0])]
    images, shape = [fill_holes(image) for image in images], images[0].shape
    if Spectrum((1, 1), psf).is_mirrored:
        along_y, along_x = (np.pi * np.arange(size, dtype=np.float32) / size for size in shape)
        coefficients = [fft.dctn(image, norm="ortho") for image in images]
    else:
        along_y, along_x = (2 * np.pi * fft.fftfreq(size).astype(np.float32) for size in shape)
        taper = np.outer(*(np.hanning(size + 2)[1:-1] for size in shape))
        coefficients = [fft.fft2(taper * (image - image.mean()), norm="ortho") for image in images]
    down, across = (
        np.exp(-1j * np.outer(along, np.arange(side)))
        for along, side in zip((along_y, along_x), psf.shape, strict=True)
    )
    power = np.mean([np.abs(each) ** 2 for each in coefficients], axis=0)
    blur = np.abs(down @ psf @ across.T).astype(np.float32) ** 2
    return cross_validate(power, blur, prior.power(along_y[:, None], along_x))
