"""Each sample's kernel, in the form that `regression` reads."""

import math

import numpy as np
from scipy import ndimage

from ....imaging.jit.compiled import kernel
from ....stack.types import Array

# The paper's lambda' and lambda'', which keep kernels round and finite where the picture is flat.
ELONGATION_FLOOR, SCALING_FLOOR = 1.0, 0.1
# A kernel's least width, as a share of h. Narrower ones fall between the samples of a still scene.
NARROWEST = 0.15

_PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


def classic_kernels(shape: tuple[int, ...], smoothing: float) -> Array:
    """The same round Gaussian for every sample (eq. 3.5)."""
    kernels = np.zeros((1, *shape, 7), np.float32)
    kernels[..., :3] = -0.5 / smoothing**2
    return kernels


def to_low_resolution(kernels: Array, unit: int) -> Array:
    """Kernels for offsets in pixels that are `unit` times finer, rewritten for low-resolution pixels."""
    return kernels * np.array([unit**2, unit**2, 1, unit**2, unit, unit, 1], np.float32)


def steering_kernels(
    gradients: Array, size: int, smoothing: float, sensitivity: float, *, elongation: str = "balanced"
) -> Array:
    """From the gradients (t, y, x, 3) within a box of `size` around each sample. One frame gives 2-D kernels."""
    axes = 3 if len(gradients) > 1 else 2
    products = np.stack([gradients[..., i] * gradients[..., j] for i, j in _PAIRS], axis=-1)
    means = ndimage.uniform_filter(products, (size, size, size, 1), mode="reflect")
    has_root, is_balanced = elongation != "product", elongation == "balanced"
    kernels = _steer(means.reshape(-1, 6), size**axes, axes, smoothing, sensitivity, has_root, is_balanced)
    return kernels.reshape(*gradients.shape[:3], 7)


@kernel
def _steer(
    means: Array,
    count: int,
    axes: int,
    smoothing: float,
    sensitivity: float,
    has_root: bool,
    is_balanced: bool,
) -> Array:
    """Eq. 3.24 to 3.27. The singular values and vectors of J come from the eigenvectors of J'J.

    As printed, the elongations of eq. 3.25 fall with contrast, which widens kernels on detail.
    With `has_root`, each divides by the geometric mean of the other singular values, not by their product.
    With `is_balanced`, they also multiply to 1, and no kernel is narrower than `NARROWEST`.
    """
    kernels = np.empty((len(means), 7), np.float32)
    tensor, vectors = np.empty((3, 3)), np.empty((3, 3))
    singular, eigenvalues = np.ones(3), np.zeros(3)
    for n in range(len(means)):
        for term, (i, j) in enumerate(_PAIRS):
            tensor[i, j] = tensor[j, i] = count * means[n, term]
        _diagonalise(tensor, vectors)
        for q in range(axes):
            singular[q] = math.sqrt(max(tensor[q, q], 0))
        volume = 1.0
        for q in range(axes):
            others = singular[(q + 1) % 3] * singular[(q + 2) % 3] if axes == 3 else singular[1 - q]
            if has_root and axes == 3:
                others = math.sqrt(others)
            eigenvalues[q] = (singular[q] + ELONGATION_FLOOR) / (others + ELONGATION_FLOOR)
            volume *= eigenvalues[q]
        scaling = ((singular[0] * singular[1] * singular[2] + SCALING_FLOOR) / count) ** sensitivity
        kernels[n, 6] = 0
        for q in range(axes):
            eigenvalues[q] *= scaling
            if is_balanced:
                eigenvalues[q] = 1 / (volume ** (1 / axes) / eigenvalues[q] + NARROWEST**2)
            kernels[n, 6] += 0.5 * math.log(eigenvalues[q])
        for term, (i, j) in enumerate(_PAIRS):
            entry = 0.0
            for q in range(axes):
                entry += eigenvalues[q] * vectors[i, q] * vectors[j, q]
            kernels[n, term] = -entry / smoothing**2 * (0.5 if i == j else 1)
    return kernels


@kernel
def _diagonalise(matrix: Array, vectors: Array) -> None:
    """Jacobi's rotations of a symmetric 3 x 3 matrix, in place: several times faster than LAPACK at this size."""
    for i in range(3):
        for j in range(3):
            vectors[i, j] = i == j
    for turn in range(12):
        p, q, r = turn % 3, (turn + 1) % 3, (turn + 2) % 3
        off, gap = matrix[p, q], matrix[q, q] - matrix[p, p]
        if off * off <= 1e-10 * abs(matrix[p, p] * matrix[q, q]):
            continue
        tan = 2 * off / (gap + math.copysign(math.sqrt(gap * gap + 4 * off * off), gap))
        cos = 1 / math.sqrt(1 + tan * tan)
        sin = tan * cos
        matrix[p, p] -= tan * off
        matrix[q, q] += tan * off
        matrix[p, q] = matrix[q, p] = 0
        a, b = matrix[r, p], matrix[r, q]
        matrix[r, p] = matrix[p, r] = cos * a - sin * b
        matrix[r, q] = matrix[q, r] = sin * a + cos * b
        for i in range(3):
            a, b = vectors[i, p], vectors[i, q]
            vectors[i, p], vectors[i, q] = cos * a - sin * b, sin * a + cos * b
