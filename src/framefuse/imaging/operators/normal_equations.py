"""The least-squares fit of a canvas to all its samples."""

import numpy as np

from ...stack.types import Array
from ..filters import stencil
from ..filters.separable import correlate
from ..jit.compiled import kernel
from ..optimize.solvers import CONVERGED, cg_step, check_energy, conjugate_gradient, dot
from ..warps import spline
from .canvas import Canvas

_BOUND_PENALTY = 4  # The weight of a violated bound, as a multiple of the system's diagonal.


class NormalEquations:
    """The weighted least-squares fit to all samples. A step costs the same for 5 frames or 500."""

    def __init__(self, canvas: Canvas, sums: Array) -> None:
        planes = spline.slots_first(sums)
        self.blur = canvas.blur
        self.stencil = planes[: spline.RIGHT_SIDE]
        self.weight = planes[spline.WEIGHT]
        self.right_side = self.blur.adjoint(planes[spline.RIGHT_SIDE])
        self.diagonal = np.abs(self.blur.adjoint(self.weight)) * np.float32(np.sum(canvas.camera.psf**2))

    def apply(self, image: Array) -> Array:
        return self.blur.adjoint(stencil.product(self.stencil, self.blur.forward(image)))

    def solve(self, prior: Array, start: Array, steps: int, bounds: Array | None = None) -> Array:
        """Minimise the misfit plus ``x' prior x``, where `prior` is a stencil.

        Pixels of `start` that lie beyond the lower or the upper of `bounds` are held to it, by adding to `prior`.
        """
        right_side = self.right_side
        if bounds is not None:
            right_side = _hold_within(bounds, start, prior, self.diagonal, right_side)
        if self.blur.lines is not None:
            image = np.array(start, np.float32, order="C")
            system = self.stencil, prior, *self.blur.lines, right_side, self.diagonal
            check_energy(_solve_separable(image, *system, steps))
            return image

        def apply(image: Array) -> Array:
            out = self.apply(image)
            stencil.add_product(prior, image, out)
            return out

        # The border has no prior and no samples. An infinite diagonal leaves it as it is.
        diagonal = np.where(prior[0] > 0, self.diagonal + prior[0], np.float32(np.inf))
        return conjugate_gradient(apply, right_side, start, steps, diagonal)


@kernel
def _hold_within(bounds: Array, image: Array, prior: Array, diagonal: Array, right_side: Array) -> Array:
    """A penalty and not a clip, so that the pixels around make up for the light that is moved."""
    out = right_side.copy()
    for y in range(image.shape[0]):
        for x in range(image.shape[1]):
            nearest = min(max(image[y, x], bounds[0, y, x]), bounds[1, y, x])
            if nearest != image[y, x] and prior[0, y, x] > 0:
                weight = np.float32(_BOUND_PENALTY) * (diagonal[y, x] + prior[0, y, x])
                prior[0, y, x] += weight
                out[y, x] += weight * nearest
    return out


@kernel
def _solve_separable(
    image: Array,
    samples: Array,
    prior: Array,
    down: Array,
    across: Array,
    right_side: Array,
    diagonal: Array,
    steps: int,
) -> float:
    """`solve` in place and in one call. Going back to Python at each step makes threads queue for it."""
    up, back, mirror = down[::-1].copy(), across[::-1].copy(), np.bool_(False)
    residual, inverse, direction = np.empty_like(image), np.empty_like(image), image.copy()
    energy = done = 0.0
    for step in range(steps + 1):
        weighted = np.zeros_like(image)
        stencil.add_product(samples, correlate(direction, up, back, mirror), weighted)
        applied = correlate(weighted, down, across, mirror)
        stencil.add_product(prior, direction, applied)
        if step:
            energy = cg_step(image, residual, direction, applied, inverse, energy)
        else:
            for y in range(image.shape[0]):
                for x in range(image.shape[1]):
                    own = prior[0, y, x]
                    inverse[y, x] = np.float32(1) / (diagonal[y, x] + own) if own > 0 else np.float32(0)
                    residual[y, x] = right_side[y, x] - applied[y, x]
                    direction[y, x] = residual[y, x] * inverse[y, x]
            energy = dot(residual, direction)
            done = CONVERGED * energy
        if energy <= done:
            break
    return energy
