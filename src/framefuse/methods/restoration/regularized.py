"""The default method of `restore`."""

from dataclasses import dataclass

from ..options import Options


@dataclass(frozen=True, kw_only=True)
class Regularized(Options):
    """Least squares with a prior, one plane at a time. The prior and its strength are arguments of `restore`."""
