"""The default method of `restore`."""

from dataclasses import dataclass

from ..options import Options


@dataclass(frozen=True, kw_only=True)
class Regularized(Options):
    """Least squares with a prior, one plane at a time. The prior and its strength are arguments of `restore`.

    References
    ----------
    Almeida and Figueiredo, "Deconvolving images with unknown boundaries using the alternating direction
    method of multipliers" (2013), for the edges.

    Ramani, Blu and Unser, "Monte-Carlo SURE: a black-box optimization of regularization parameters for
    general denoising algorithms" (2008), for the choice of strength.
    """
