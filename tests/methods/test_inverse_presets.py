"""The presets against the papers' formulas, written out with matrices.

The unknown image includes the margin that the methods keep around the frame.
"""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scenes import photo
from scipy import sparse
from scipy.sparse.linalg import spsolve

from framefuse.imaging.camera.model import Camera
from framefuse.imaging.motion.blocks.interpolation import enlarge
from framefuse.imaging.motion.guide import Guide
from framefuse.methods import BTV, BTVL1, CATV, MAP
from framefuse.methods.base import Setup, Window
from framefuse.methods.inverse.base import Fit

SIDE, SHIFTS = 4, [(0, 0), (1, 1), (0, 1)]


class Problem:
    def __init__(self, method, noise=2):
        scene, random = photo(12, top=150, left=240), np.random.default_rng(0)
        frames = [scene[y : y + 8, x : x + 8].reshape(4, 2, 4, 2).mean(axis=(1, 3)) for y, x in SHIFTS]
        frames = (frames + random.normal(0, noise, (3, SIDE, SIDE))).astype(np.float32)
        motion = [np.full((2, SIDE, SIDE), np.reshape(shift, (2, 1, 1)) / 2, np.float32) for shift in SHIFTS]
        setup = Setup([Camera(2, 0.5, np.full((2, 2), 0.25), 0)], Guide(np.ones(1, np.float32)))
        self.window = Window(setup, frames[:, None], 0, range(3), motion, motion_is_given=True)
        fit = Fit.interpolating(self.window, method.interpolation)
        self.canvas, self.start, self.seen = fit.canvases[0], fit.images[0].astype(float), frames.ravel()
        self.index = np.arange(self.start.size).reshape(self.start.shape)
        camera = np.zeros((3, SIDE, SIDE, *self.start.shape))
        for k, i, j in np.ndindex(3, SIDE, SIDE):
            y, x = self.canvas.margin + 2 * np.array([i, j]) + SHIFTS[k]
            camera[k, i, j, y : y + 2, x : x + 2] = 0.25
        # Samples are read through a spline, which is the plain mean of four pixels to within its prefilter's error.
        units = np.eye(self.start.size, dtype=np.float32).reshape(-1, *self.start.shape)
        blurred = map(self.canvas.blur.forward, units)
        ours = np.array([[self.canvas.predict(each, move)[0] for move in motion] for each in blurred], float)
        self.camera = sparse.csr_array(ours.reshape(len(units), -1).T)
        assert np.abs(self.camera - camera.reshape(self.seen.size, -1)).max() < 0.002

    def pairs(self, reach):
        """Each pixel with each neighbour: their indices, the step between them, and the matrix of differences."""
        span, (rows, cols) = range(-reach, reach + 1), self.start.shape
        found = [
            (self.index[y, x], self.index[y + m, x + n], m, n)
            for y, x, m, n in itertools.product(range(rows), range(cols), span, span)
            if 0 <= y + m < rows and 0 <= x + n < cols
        ]
        table, units = np.array(found), sparse.eye_array(self.start.size, format="csr")
        return table[:, 0], table[:, 2:], units[table[:, 0]] - units[table[:, 1]]

    def check(self, method, wanted, atol):
        wanted = self.canvas.crop(wanted.reshape(self.start.shape))
        assert np.abs(wanted - self.canvas.crop(self.start)).max() > 20 * atol
        np.testing.assert_allclose(method.reconstruct(self.window)[0], wanted, atol=atol)


def equation_17(image, prior):
    """The sum over the T pixels around each one, with the patches' plain distance in eq. 16."""
    padded, size = np.pad(image, 8, "symmetric"), 2 * prior.patch + 1
    slopes = np.stack(np.gradient(padded), axis=-1)
    patches = np.lib.stride_tricks.sliding_window_view(np.pad(padded, prior.patch), (size, size))
    tensor, (rows, cols) = 0, image.shape
    for m, n in itertools.product(range(8 - prior.search, 9 + prior.search), repeat=2):
        there = np.s_[m : m + rows, n : n + cols]
        distance = np.linalg.norm(patches[there] - patches[8:-8, 8:-8], axis=(2, 3))
        weight = np.exp(-distance / (size * prior.similarity))
        tensor += np.einsum("yx,yxi,yxj->yxij", weight, slopes[there], slopes[there])
    return tensor.reshape(-1, 2, 2)


def equation_18(image, prior, pixels, steps):
    count, tensor = (2 * prior.search + 1) ** 2, equation_17(image, prior)
    gamma = ((np.linalg.eigvalsh(tensor).prod(axis=1) + count**2 * prior.texture**4) / count) ** -0.5
    spread = np.einsum("ni,nij,nj->n", steps, tensor[pixels], steps)
    return gamma[pixels] * np.exp(-spread / (count * prior.edge**2))


@pytest.mark.parametrize("changes", [{}, {"prior": BTV.paper()}], ids=["PRO-II", "PRO-I"])
def test_catv_is_algorithm_1(changes):
    method = replace(CATV.paper(), iterations=300, min_change=0.3, **changes)
    problem, prior = Problem(method), method.prior
    pixels, steps, differences = problem.pairs(prior.reach)
    # Eq. 7 to 10 have a test of their own.
    back = problem.camera.T @ sparse.diags_array(np.ravel(method.weights(None, problem.window)))
    # Eq. 23 has no lambda, so it is a factor of G.
    weight, image, rounds, distortion = 2 * method.strength, problem.start.ravel(), 0, np.inf
    beta = method.splitting_penalty / weight
    while method.rounds > rounds and method.min_change * image.size**0.5 < distortion:
        if changes:
            kernel = prior.decay ** np.abs(steps).sum(axis=1) / 2
        else:
            kernel = equation_18(image.reshape(problem.start.shape), prior, pixels, steps)
            kernel *= (2 * prior.search + 1) * prior.texture**2
        weighted = sparse.diags_array(weight * kernel) @ differences
        length = np.sqrt(np.bincount(pixels, (weighted @ image) ** 2))[pixels] + 1e-30
        shrunk = np.maximum(length - 1 / beta, 0) * (weighted @ image) / length
        system = 2 * back @ problem.camera + beta * weighted.T @ weighted
        last, image = image, spsolve(system.tocsc(), 2 * back @ problem.seen + beta * weighted.T @ shrunk)
        rounds, distortion = rounds + 1, np.linalg.norm(image - last)
    assert 1 < rounds < method.rounds
    problem.check(method, image, 0.05)


def test_vector_shrinkage_needs_differences():
    with pytest.raises(ValueError, match="'catv' or 'btv'"):
        replace(CATV.paper(), prior="wavelet")


@pytest.mark.parametrize("method", [MAP(prior="none"), replace(MAP.paper(), prior="none")])
def test_maximum_likelihood_is_equations_3_25_to_3_30(method):
    problem = Problem(method, noise=20)
    system, image = problem.camera.T @ problem.camera, problem.start.ravel()
    direction = residual = problem.camera.T @ problem.seen - system @ image
    for _ in range(5):
        step = residual @ residual / (direction @ system @ direction)
        image, last, residual = image + step * direction, residual, residual - step * system @ direction
        direction = residual + residual @ residual / (last @ last) * direction
    problem.check(method, image, 0.1)


def test_map_minimises_equation_3_22():
    method = replace(MAP.paper(), iterations=300)
    problem = Problem(method)
    pixels, steps, differences = problem.pairs(1)
    gather = sparse.csr_array((np.abs(steps).sum(axis=1) == 1, (pixels, np.arange(len(pixels)))), dtype=float)
    rough, image = gather @ differences / 4, problem.start.ravel()
    for _ in range(30):
        slope = 0.5 / np.maximum(np.abs(rough @ image), 0.5)  # c_D, with the corner rounded.
        system = 2 * problem.camera.T @ problem.camera + rough.T @ sparse.diags_array(slope) @ rough
        image = spsolve(system.tocsc(), 2 * problem.camera.T @ problem.seen)
    found = method.initialize(problem.window)[0].images[0].ravel()

    def cost(x):
        return np.sum((problem.camera @ x - problem.seen) ** 2) + 0.5 * np.abs(rough @ x).sum()

    assert abs(cost(found) - cost(image)) < 0.01 * (cost(problem.start.ravel()) - cost(image))


def test_btv_l1_is_steepest_descent_on_signs():
    method = replace(BTVL1.paper(), rounds=4)
    problem = Problem(method, noise=20)
    _, steps, differences = problem.pairs(3)
    gains, image = 0.7 ** np.abs(steps).sum(axis=1) / 2, problem.start.ravel()
    for _ in range(4):
        signs = (2 * differences @ image).clip(-1, 1)  # Rounded below half a level.
        data = problem.camera.T @ (100 * (problem.camera @ image - problem.seen)).clip(
            -1, 1
        )  # And below 0.01.
        image = image - 1.3 * (data + 0.03 * differences.T @ (gains * signs))
    problem.check(method, image, 0.02)


@pytest.mark.parametrize(
    ("kind", "taps"), [("6-tap", [2, -10, 40, 40, -10, 2]), ("bicubic", [0, -4, 36, 36, -4, 0])]
)
def test_the_first_estimate_has_the_named_filter(kind, taps):
    image = photo(8, 9)
    found = enlarge(image, 2, 1, kind)
    np.testing.assert_allclose(found[1::2, 1::2], image)
    assert found[3, 6] == pytest.approx(image[1, :6] @ taps / 64)
    assert found[6, 3] == pytest.approx(image[:6, 1] @ taps / 64)
