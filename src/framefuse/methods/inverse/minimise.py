"""Ways to minimise ``misfit / 2 + strength * prior``, where the misfit is a weighted sum of squares."""

import numpy as np

from ...imaging.operators.details import AnalysisOperator, Differences
from ...imaging.operators.normal_equations import NormalEquations
from ...imaging.optimize.solvers import conjugate_gradient, dot
from ...stack.types import Array
from ..priors.base import Majoriser, Prior, weighted_squares
from ..priors.catv import at_far_end, both_ends

_LINE_STEPS = 2


def majorised(equations: NormalEquations, prior: Prior, strength: float, start: Array, steps: int) -> Array:
    """Linear CG, with the prior replaced by the quadratic that touches it at `start`."""
    return linear(equations, prior.majoriser(start), strength, equations.right_side, start, steps)


def split(
    equations: NormalEquations,
    details: AnalysisOperator,
    gains: Array,
    strength: float,
    beta: float,
    start: Array,
    steps: int,
) -> Array:
    """One round of Zhang et al.'s Algorithm 1, for the prior ``sum(abs(gains * details.forward(x)))``."""
    responses = gains * details.forward(start)
    responses -= responses.clip(-1 / beta, 1 / beta)  # The soft threshold that solves eq. 24.
    right_side = equations.right_side + np.float32(strength * beta) * details.adjoint(gains * responses)
    penalty = weighted_squares(details, np.broadcast_to(gains * gains, responses.shape))
    return linear(equations, penalty, strength * beta, right_side, start, steps)


def nonlinear(equations: NormalEquations, prior: Prior, strength: float, start: Array, steps: int) -> Array:
    """Polak-Ribiere CG with a Newton-Raphson line search.

    An absolute value has no curvature to divide by, so Newton's steps take that of the prior's majoriser.
    They then never overshoot.
    """
    image, weight = start, np.float32(strength)
    data_gradient = equations.apply(image) - equations.right_side
    direction, last = np.zeros_like(image), None
    for _ in range(steps):
        bound = prior.majoriser(image)
        gradient = data_gradient + weight * bound.apply(image)
        keep = 0.0 if last is None else max(dot(gradient, gradient - last) / dot(last, last), 0)
        direction, last = keep * direction - gradient, gradient
        of_data = equations.apply(direction)
        for step in range(_LINE_STEPS):
            bound = prior.majoriser(image) if step else bound
            of_prior = weight * bound.apply(direction)
            curvature = dot(direction, of_data + of_prior)
            if not (curvature > 0 and gradient.any()):
                return image
            length = -(dot(direction, data_gradient) + dot(image, of_prior)) / curvature
            image, data_gradient = image + length * direction, data_gradient + length * of_data
    return image


def linear(
    equations: NormalEquations,
    penalty: Majoriser,
    strength: float,
    right_side: Array,
    start: Array,
    steps: int,
) -> Array:
    """Preconditioned CG on ``equations + strength * penalty``."""
    weight = np.float32(strength)
    diagonal = equations.diagonal + weight * penalty.diagonal
    # Pixels that next to nothing holds would take huge steps.
    diagonal += np.float32(1e-3 * diagonal.mean() + 1e-12)
    return conjugate_gradient(
        lambda image: equations.apply(image) + weight * penalty.apply(image),
        right_side,
        start,
        steps,
        diagonal,
    )


def split_vectors(
    equations: NormalEquations,
    details: Differences,
    kernel: Array,
    strength: float,
    beta: float,
    start: Array,
    steps: int,
) -> Array:
    """As `split`, but as printed in the paper: all the differences around a pixel shrink together.

    `kernel` is (step, y, x): the weight that each pixel gives to its neighbours a step on and a step back.
    """
    differences, squares = details.forward(start), kernel * kernel
    energy = differences**2
    length = np.sqrt(np.sum(squares * (energy + at_far_end(energy, details)), axis=0))
    kept = 1 - 1 / np.maximum(np.float32(beta) * length, 1)  # Step 1: u is this share of G x.
    shrunk = details.adjoint(both_ends(squares * kept, details) * differences)
    right_side = equations.right_side + np.float32(strength * beta) * shrunk
    penalty = weighted_squares(details, both_ends(squares, details))
    return linear(equations, penalty, strength * beta, right_side, start, steps)
