import numpy as np
import pytest

from framefuse.imaging.filters.structure_tensor import nonlocal_tensor
from framefuse.methods import ContentAdaptiveTV

IMAGE = np.random.default_rng(0).uniform(0, 40, (6, 7)).astype(np.float32)


def literal_tensor(image, search, patch, similarity):
    padded = np.pad(image.astype(float), 8, mode="symmetric")
    slopes = np.stack(np.gradient(padded), axis=-1)

    def around(y, x):
        return padded[y - patch : y + patch + 1, x - patch : x + patch + 1]

    tensor = np.zeros((*image.shape, 2, 2))
    for y, x in np.ndindex(image.shape):
        for down, right in np.ndindex(2 * search + 1, 2 * search + 1):
            other = (y + 8 + down - search, x + 8 + right - search)
            distance = np.sqrt(np.mean((around(y + 8, x + 8) - around(*other)) ** 2))
            tensor[y, x] += np.exp(-distance / similarity) * np.outer(slopes[other], slopes[other])
    return tensor / (2 * search + 1) ** 2


def test_the_tensor_is_equations_16_and_17():
    wanted = literal_tensor(IMAGE, 2, 1, 15)[..., [0, 0, 1], [0, 1, 1]]
    np.testing.assert_allclose(nonlocal_tensor(IMAGE, 2, 1, 15).transpose(1, 2, 0), wanted, atol=1e-3)


def test_the_cost_is_equations_18_and_19():
    tensor, wanted = literal_tensor(IMAGE, 2, 1, 15), 0
    for q in np.ndindex(IMAGE.shape):
        gamma = (1 + np.prod(np.linalg.eigvalsh(tensor[q])) / 4**4) ** -0.5
        for p in np.ndindex(IMAGE.shape):
            step, size = np.subtract(p, q), abs(IMAGE[p] - IMAGE[q])
            if np.abs(step).max() <= 2:
                rounded = size - 0.25 if size > 0.5 else size**2
                wanted += gamma * np.exp(-step @ tensor[q] @ step / 9**2) * rounded
    prior = ContentAdaptiveTV(search=2, patch=1, similarity=15, edge=9, texture=4)
    assert prior.value(IMAGE) == pytest.approx(wanted, rel=1e-4)


def test_the_gradient_is_the_slope_of_the_adapted_cost():
    prior = ContentAdaptiveTV().adapted(IMAGE)
    nudge = np.random.default_rng(1).normal(0, 0.02, IMAGE.shape).astype(np.float32)
    slope = (prior.value(IMAGE + nudge) - prior.value(IMAGE - nudge)) / 2
    assert np.sum(prior.gradient(IMAGE) * nudge) == pytest.approx(slope, rel=0.01)
