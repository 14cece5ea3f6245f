"""The solve for a mosaic: samples belong to red, green or blue, and the priors to brightness and two chromas."""

from collections.abc import Sequence

import numpy as np

from ...imaging.filters.stencil import product
from ...imaging.operators.normal_equations import NormalEquations
from ...imaging.optimize.solvers import conjugate_gradient
from ...stack.types import Array

# From balanced colours to the brightness and two chromas. Its rows are orthonormal.
_OPPONENT = (np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])).astype(np.float32)


class Opponents:
    """Images (3, y, x) as brightness and chroma, scaled so that the brightness is the mean of the colours."""

    def __init__(self, gains: Array) -> None:
        self._forward = _OPPONENT * gains.ravel() / np.float32(np.sqrt(3))
        self._back = np.linalg.inv(self._forward)

    def of(self, colours: Sequence[Array] | Array) -> Array:
        return _mixed(self._forward, colours)

    def colours(self, opponents: Array) -> Array:
        return _mixed(self._back, opponents)

    def solve(
        self,
        equations: Sequence[NormalEquations],
        key_frames: Sequence[Array | None],
        priors: Sequence[Array],
        start: Array,
        steps: int,
    ) -> Array:
        """`equations` and `key_frames` have an entry for each colour; `priors` and `start` for each opponent."""

        def apply(stacked: Array) -> Array:
            opponents = stacked.reshape(start.shape)
            parts = zip(equations, key_frames, self.colours(opponents), strict=True)
            fitted = [
                own.apply(image) + (0 if key is None else product(key, image)) for own, key, image in parts
            ]
            out = _mixed(self._back.T, fitted) + list(map(product, priors, opponents))
            return np.asarray(out.reshape(stacked.shape))

        right_side = _mixed(self._back.T, [own.right_side for own in equations])
        own = np.stack([prior[0] for prior in priors])
        diagonal = _mixed(self._back.T**2, [each.diagonal for each in equations]) + own
        # The border has no prior and no samples. An infinite diagonal leaves it as it is.
        diagonal[own <= 0] = np.inf
        right_side, stacked, diagonal = (
            each.reshape(-1, start.shape[2]) for each in (right_side, start, diagonal)
        )
        return conjugate_gradient(apply, right_side, stacked, steps, diagonal).reshape(start.shape)


def _mixed(matrix: Array, images: Sequence[Array] | Array) -> Array:
    return np.tensordot(matrix, np.asarray(images), 1)
