import itertools

import numpy as np
import pytest
from scenes import photo

import framefuse as ff
from framefuse.methods import registry

NAMES = ["tikhonov", "gradient", "tv", "btv", "wavelet", "gaussian", "double-exponential", "huber"]
IMAGE = photo(7, 9, top=150, left=240)


def rounded(size, huber_delta):
    size = np.abs(size)
    return np.where(size < huber_delta, size**2 / (2 * huber_delta), size - huber_delta / 2).sum()


def differences(image, down, right):
    rows, cols = image.shape
    pixels = [(y, x) for y, x in np.ndindex(rows, cols) if y + down < rows and 0 <= x + right < cols]
    return np.array([image[y + down, x + right] - image[y, x] for y, x in pixels])


def literal_value(name, image):
    edged = np.pad(image, 1, "edge")
    below, above, right, left = edged[2:, 1:-1], edged[:-2, 1:-1], edged[1:-1, 2:], edged[1:-1, :-2]
    off_mean = image - (below + above + right + left) / 4
    if name == "btv":
        steps = [step for step in itertools.product(range(3), range(-2, 3)) if step > (0, 0)]
        return sum(0.6 ** (y + abs(x)) * rounded(differences(image, y, x), 0.5) for y, x in steps)
    if name == "wavelet":
        total = 0
        for side in (2, 4):
            flat, step = np.ones(side), np.repeat([1, -1], side // 2)
            blocks = np.lib.stride_tricks.sliding_window_view(image, (side, side))
            for wavelet in (np.outer(flat, step), np.outer(step, flat), np.outer(step, step)):
                total += rounded((blocks * wavelet / side).sum(axis=(2, 3)), side / 8) / side**2
        return total
    return {
        "tikhonov": np.sum((4 * off_mean) ** 2) / 2,
        "gradient": np.sum((below - image) ** 2 + (right - image) ** 2) / 2,
        "tv": rounded(np.hypot(below - image, right - image), 0.5),
        "gaussian": np.sum(off_mean**2) / 2,
        "double-exponential": rounded(off_mean, 0.5),
        "huber": rounded(off_mean, 2),
    }[name]


@pytest.mark.parametrize("name", NAMES)
def test_value_and_gradient_follow_the_formula(name):
    prior, exact = registry.resolve("prior", name), IMAGE.astype(float)
    assert prior.value(IMAGE) == pytest.approx(literal_value(name, exact), rel=1e-5)
    nudge = 1e-5 * np.random.default_rng(0).standard_normal(IMAGE.shape)
    change = (literal_value(name, exact + nudge) - literal_value(name, exact - nudge)) / 2
    assert np.sum(prior.gradient(IMAGE) * nudge) == pytest.approx(change, rel=1e-3)


@pytest.mark.parametrize(
    "prior", [*NAMES, ff.methods.Gradient.paper(), ff.methods.Tikhonov.paper(), ff.methods.Wavelet(levels=4)]
)
def test_the_majoriser_is_symmetric_has_its_diagonal_and_lies_above_the_prior(prior):
    prior = registry.resolve("prior", prior)
    bound = prior.majoriser(IMAGE)
    units = np.eye(IMAGE.size, dtype=np.float32).reshape(-1, *IMAGE.shape)
    matrix = np.array([bound.apply(unit).ravel() for unit in units], float)
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-5)
    np.testing.assert_allclose(np.diag(matrix), bound.diagonal.ravel(), rtol=1e-4)
    np.testing.assert_allclose(bound.apply(IMAGE), prior.gradient(IMAGE), atol=1e-3)
    other = IMAGE + np.random.default_rng(0).normal(0, 2, IMAGE.shape).astype(np.float32)
    before, after = (each @ matrix @ each / 2 for each in ((x - x.mean()).ravel() for x in (IMAGE, other)))
    assert prior.value(other) - prior.value(IMAGE) <= after - before + 1e-4 * after
