"""Deblurring and denoising one plane."""

import numpy as np

from ...stack.types import Array
from ..priors.base import Prior
from .deconvolution import Deconvolution
from .gcv import gcv_curve
from .strength import quick_strength


def deblur(
    image: Array,
    psf: Array,
    prior: Prior,
    *,
    strength: float | str | None,
    variance: float,
    weights: Array | None = None,
) -> Array:
    """The `x` that minimises ``sum(weights * (blur(x) - image)**2) / 2 + strength * prior.value(x)``.

    `image` is (y, x) in working units, and its NaN pixels stay NaN. `psf` is centred on its own middle.
    A pixel's noise has variance ``variance / weights``, from which a `strength` of None is chosen.
    A `strength` of "gcv" is chosen by generalized cross-validation, in which all pixels count alike.
    Both choices depend on the image, so tiles that are to meet exactly need a number.
    """
    missing = np.isnan(image)
    if missing.all():
        return np.full(image.shape, np.nan, np.float32)
    problem = Deconvolution(image, psf, weights)
    if strength is None:
        strength = quick_strength(problem, prior, variance)
    elif isinstance(strength, str):
        strength = problem.typical_weight * gcv_curve([image], psf, prior).best
    return np.where(missing, np.float32(np.nan), problem.solve(prior, strength))
