import numpy as np
import pytest
from scenes import texture
from scipy import ndimage, signal

from framefuse.imaging.camera import psf
from framefuse.imaging.camera.blur import Blur
from framefuse.imaging.camera.model import Camera
from framefuse.imaging.filters import stencil
from framefuse.imaging.filters.separable import correlate
from framefuse.imaging.filters.slow_mean import smooth_slowly
from framefuse.imaging.motion.relax import relax
from framefuse.imaging.operators.canvas import Canvas
from framefuse.imaging.operators.normal_equations import NormalEquations
from framefuse.imaging.operators.patch_prior import patch_stencil
from framefuse.imaging.optimize.solvers import conjugate_gradient
from framefuse.imaging.warps import spline
from framefuse.imaging.warps.flows import compose_flows, invert
from framefuse.imaging.warps.resample import upscale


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
    seen = spline.sample(spline.spline_coefficients(image), at, 1.0)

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


@pytest.mark.parametrize("shape", [(8, 8), (14, 16), (12, 38), (16, 74)])
def test_patch_prior_is_the_sum_of_mahalanobis_lengths(shape):
    def steps(picture):
        patches = np.lib.stride_tricks.sliding_window_view(picture[2:-2, 2:-2].astype(float), (3, 3))
        return np.delete(patches.reshape(*patches.shape[:2], 9), 4, axis=-1) - patches[..., 1, 1, None]

    image, probe = texture(shape, 1), noise(*shape)
    prior = patch_stencil(image, width=1.6, strength=2, floor=3, blend=0.1, power=0.25)
    products = steps(image)[..., None] * steps(image)[..., None, :]
    cells = products.reshape(len(products) // 2, 2, -1, 2, 8, 8).mean(axis=(1, 3))
    covariances = ndimage.gaussian_filter(cells, 0.8, mode="nearest", truncate=2.5, axes=(0, 1))
    expected, probed = 0, steps(probe)
    for y, x in np.ndindex(probed.shape[:2]):
        level = covariances[y // 2, x // 2].trace() / 8
        padded = covariances[y // 2, x // 2] + (3 + 0.1 * level) * (np.eye(8) + 1)
        expected += 2 * (level + 3) ** 0.25 * probed[y, x] @ np.linalg.solve(padded, probed[y, x])
    assert np.vdot(probe, stencil.product(prior, probe)) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("shape", [(1, 1), (2, 70), (3, 5), (40, 1), (17, 64), (9, 129)])
@pytest.mark.parametrize("mode", ["reflect", "constant"])
def test_separable_filter_equals_scipy_at_any_size(shape, mode):
    image, down, across = noise(*shape), noise(7, seed=1), noise(11, seed=2)
    expected = ndimage.correlate1d(ndimage.correlate1d(image, down, 0, mode=mode), across, 1, mode=mode)
    np.testing.assert_allclose(correlate(image, down, across, mode == "reflect"), expected, atol=1e-4)


def test_the_compiled_solver_equals_the_general_one():
    canvas = Canvas(Camera(2, 0.5, np.outer([1, 3, 2], [2, 1.0]) / 18, 1), (9, 11))
    sums, start = canvas.empty_sums(1)[0], texture(canvas.shape)
    canvas.add(sums, texture((9, 11)), 0.4 * noise(2, 9, 11), np.abs(noise(9, 11)))
    equations = NormalEquations(canvas, sums)
    prior = patch_stencil(start, width=1, strength=0.1, floor=3, blend=0.1, power=0)
    compiled = equations.solve(prior, start, 6)
    canvas.blur.lines = None
    np.testing.assert_allclose(compiled, equations.solve(prior, start, 6), atol=0.02)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (6, 1), (5, 6), (4, 37)])
def test_relaxing_reaches_the_literal_minimum(shape):
    field, seen, count = 0.01 * noise(2, *shape), noise(3, *shape, seed=1), np.prod(shape)
    frame = seen[0] + 0.05 * noise(*shape, seed=2)
    frame.flat[1::5] = np.nan
    residual, slopes = np.nan_to_num(frame - seen[0]).ravel(), (seen[1:] * ~np.isnan(frame)).reshape(2, -1)
    expected = 1 + 0.1 * (slopes**2).sum(axis=0)
    weights, start = 1 / np.sqrt(expected * (expected + residual**2)), field.reshape(2, -1)
    index, ties = np.arange(count).reshape(shape), np.zeros((count, count))
    for firsts, seconds in ((index[:, :-1], index[:, 1:]), (index[:-1], index[1:])):
        for a, b in zip(firsts.flat, seconds.flat, strict=True):
            tie = 2 * 0.5 / np.sqrt(np.sum((start[:, a] - start[:, b]) ** 2) + 0.5**2)
            ties[np.ix_([a, b], [a, b])] += tie * np.array([[1, -1], [-1, 1]])
    data, ties = np.hstack([np.diag(part) for part in slopes]), np.kron(np.eye(2), ties)
    pull = data.T @ (weights * residual) - ties @ start.ravel()
    change = np.linalg.lstsq(data.T * weights @ data + ties, pull)[0].reshape(field.shape)
    found = relax(field, frame, seen, np.ones_like(frame), 0.1, 2.0, 0.5, 400, 1.0)
    if count == 1:  # Along the edge a lone pixel is free.
        assert np.vdot(slopes, found - field) == pytest.approx(residual[0], abs=1e-4)
    else:
        np.testing.assert_allclose(found, field + change, atol=1e-4)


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
    assert np.abs(compose_flows(invert(field), field)).max() < 0.01


@pytest.mark.parametrize("shape", [(1, 1), (3, 50), (61, 83), (64, 64)])
def test_the_slow_mean_is_near_the_gaussian_one(shape):
    image = texture((90, 90), 6)[: shape[0], : shape[1]].copy()
    image.flat[1::7] = np.nan
    total, share = (
        ndimage.gaussian_filter(part, 8) for part in (np.nan_to_num(image), 1.0 * ~np.isnan(image))
    )
    np.testing.assert_allclose(smooth_slowly(image, 8), total / share, atol=4)
