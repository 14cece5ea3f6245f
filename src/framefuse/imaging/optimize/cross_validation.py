"""Choosing a prior's strength from the data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...stack.types import Array


@dataclass(frozen=True, eq=False)
class StrengthCurve:
    """How well each strength of a prior is expected to do.

    Attributes
    ----------
    strengths
        Those tried, in rising order.
    scores
        The criterion at each: lower is better.
    best
        The chosen strength.
    criterion
        The name of what was scored.
    """

    strengths: Array
    scores: Array
    best: float
    criterion: str


def lowest(strengths: Array, scores: Array) -> float:
    """The strength at the foot of the parabola through the lowest score. Strengths rise by a fixed factor."""
    at = int(np.argmin(scores))
    if not 0 < at < len(scores) - 1:
        return float(strengths[at])
    before, here, after = scores[at - 1 : at + 2]
    shift = (before - after) / (2 * ((before - here) + (after - here)))
    return float(strengths[at] * (strengths[1] / strengths[0]) ** shift)


def cross_validate(
    misfit: Array, blur: Array, penalty: Array | float, *, least: float = 1e-5
) -> StrengthCurve:
    """Generalised cross-validation of ``min |H x - z|**2 + strength * |L (x - x0)|**2``.

    The arguments are, for each coefficient of a transform that makes `H` and `L` diagonal, the squared size of
    ``z - H x0``, of `H` and of `L`. After Najafi, "Single and Multi-view Video Super-resolution", eq. 4.6.
    """
    ratio = (blur / np.maximum(penalty, np.float32(1e-20))).ravel()

    def score(strength: float) -> float:
        left = strength / (strength + ratio)  # The eigenvalues of I - A.
        return float(np.mean(left * left * misfit.ravel()) / max(float(left.mean()) ** 2, 1e-30))

    return sweep(score, least, 1e3, "generalised cross-validation")


def sweep(score: Callable[[float], float], least: float, most: float, criterion: str) -> StrengthCurve:
    """The score at strengths that about double from `least` to `most`."""
    strengths = np.geomspace(least, most, max(round(np.log2(most / least)) + 1, 3))
    scores = np.array([score(strength) for strength in strengths.tolist()])
    return StrengthCurve(strengths, scores, lowest(strengths, scores), criterion)
