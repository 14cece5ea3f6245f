"""A round of Zhang et al.'s Algorithm 1 as printed, in which all the differences around a pixel shrink together."""

import numpy as np

from ...imaging.operators.details import Differences
from ...imaging.operators.normal_equations import NormalEquations
from ...stack.types import Array
from ..priors.base import weighted_squares
from ..priors.catv import at_far_end, both_ends
from .minimise import linear


def split_vectors(
    equations: NormalEquations,
    details: Differences,
    kernel: Array,
    strength: float,
    beta: float,
    start: Array,
    steps: int,
) -> Array:
    """`kernel` is (step, y, x): the weight that each pixel gives to its neighbours a step on and a step back."""
    differences, squares = details.forward(start), kernel * kernel
    energy = differences**2
    length = np.sqrt(np.sum(squares * (energy + at_far_end(energy, details)), axis=0))
    kept = 1 - 1 / np.maximum(np.float32(beta) * length, 1)  # Step 1: u is this share of G x.
    pull = details.adjoint(both_ends(squares * kept, details) * differences)
    right_side = equations.right_side + np.float32(strength * beta) * pull
    penalty = weighted_squares(details, both_ends(squares, details))
    return linear(equations, penalty, strength * beta, right_side, start, steps)
