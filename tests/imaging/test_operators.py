import numpy as np
import pytest
from scenes import texture
from scipy import ndimage, signal

from framefuse.imaging import psf, sampling, stencil
from framefuse.imaging.blur import Blur
from framefuse.imaging.camera import Camera
from framefuse.imaging.canvas import Canvas, NormalEquations
from framefuse.imaging.fields import follow, invert
from framefuse.imaging.patch_prior import patch_covariance, patch_stencil
from framefuse.imaging.resample import upscale
from framefuse.imaging.solvers import conjugate_gradient


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


KERNELS = [psf.gaussian(1.1), psf.box(2), np.abs(noise(3, 4)), np.abs(noise(15, 15))]


@pytest.mark.parametrize("kernel", KERNELS)
def test_blur_is_convolution_and_has_its_adjoint(kernel):
    blur, x, y = Blur(kernel.astype(float)), noise(30, 31), noise(30, 31, seed=1)
    expected = signal.convolve2d(x, kernel)[kernel.shape[0] // 2 - 1 + kernel.shape[0] % 2 :]
    expected = expected[:30, kernel.shape[1] // 2 - 1 + kernel.shape[1] % 2 :][:, :31]
    np.testing.assert_allclose(blur.forward(x), expected, atol=1e-3)
    assert np.vdot(blur.forward(x), y) == pytest.approx(np.vdot(x, blur.adjoint(y)), rel=1e-3)


def test_sampling_is_the_quadratic_spline_with_its_slopes():
    image = texture((30, 30))
    at = np.random.default_rng(0).uniform(8, 20, (2, 5, 6)).astype(np.float32)
    seen = sampling.sample(sampling.spline_coefficients(image), at, 1.0)

    def exact(dy=0.0, dx=0.0):
        return ndimage.map_coordinates(image.astype(float), at + np.reshape([dy, dx], (2, 1, 1)), order=2)

    np.testing.assert_allclose(seen[0], exact(), atol=0.3)
    np.testing.assert_allclose(seen[1], (exact(dy=1e-3) - exact()) / 1e-3, atol=0.3)
    np.testing.assert_allclose(seen[2], (exact(dx=1e-3) - exact()) / 1e-3, atol=0.3)


@pytest.mark.parametrize("kernel", KERNELS[:3])
def test_normal_equations_equal_the_forward_model_and_its_adjoint(kernel):
    canvas = Canvas(Camera(2, 0.5, kernel.astype(float), 1), (9, 11))
    moved, frame, weights = 0.4 * noise(2, 9, 11), noise(9, 11, seed=1), np.abs(noise(9, 11, seed=2))
    sums = canvas.empty_sums(1)[0]
    canvas.add(sums, frame, moved, weights)
    equations = NormalEquations(canvas, sums)
    x, y = noise(*canvas.shape, seed=3), noise(*canvas.shape, seed=4)
    seen_x, seen_y = (canvas.predict(canvas.blur.forward(image), moved)[0] for image in (x, y))
    assert np.vdot(x, equations.right_side) == pytest.approx(np.nansum(seen_x * weights * frame), rel=1e-3)
    assert np.vdot(y, equations.apply(x)) == pytest.approx(np.nansum(seen_x * weights * seen_y), rel=1e-3)


def test_patch_prior_is_the_sum_of_mahalanobis_lengths():
    image, probe = texture((14, 16), 1), noise(14, 16)
    covariance = patch_covariance(image, 2)
    prior = patch_stencil(covariance, image.shape, strength=2, floor=3, blend=0.1, power=0.25)
    expected = 0
    for y, x in np.ndindex(8, 10):
        matrix = np.zeros((8, 8))
        matrix[np.triu_indices(8)] = covariance[:, y // 2, x // 2]
        matrix += np.triu(matrix, 1).T
        level = matrix.trace() / 8
        steps = np.delete(probe[y + 2 : y + 5, x + 2 : x + 5].ravel() - probe[y + 3, x + 3], 4)
        padded = matrix + (3 + 0.1 * level) * (np.eye(8) + 1)
        expected += 2 * (level + 3) ** 0.25 * steps @ np.linalg.solve(padded, steps)
    assert np.vdot(probe, stencil.product(prior, probe)) == pytest.approx(expected, rel=1e-3)


def test_patch_covariance_of_a_ramp_is_its_steps_squared():
    ramp = np.add.outer(2 * np.arange(14), 5 * np.arange(14)).astype(np.float32)
    steps = np.delete(ramp[:3, :3].ravel() - ramp[1, 1], 4)
    np.testing.assert_allclose(
        patch_covariance(ramp, 2)[:, 1, 2], np.outer(steps, steps)[np.triu_indices(8)], 1e-5
    )


def test_conjugate_gradient_solves():
    root = noise(12, 12)
    matrix, truth = root @ root.T + np.eye(12, dtype=np.float32), noise(12, 1)
    found = conjugate_gradient(
        lambda x: matrix @ x, matrix @ truth, 0 * truth, 40, matrix.diagonal()[:, None]
    )
    np.testing.assert_allclose(found, truth, atol=1e-3)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (2, 0.5), (3, 0), (4, 3)])
def test_upscale_is_the_cubic_spline(scale, offset):
    image = texture((20, 24))
    grid = (np.indices((20 * scale, 24 * scale)) - offset) / scale
    expected = ndimage.map_coordinates(image, grid, order=3, mode="nearest")
    np.testing.assert_allclose(upscale(image, scale, offset), expected, atol=0.02)


def test_a_field_followed_by_its_inverse_goes_nowhere():
    field = np.stack([texture((40, 40), 8, seed) / 70 for seed in (0, 1)])
    assert np.abs(follow(invert(field), field)).max() < 0.01
