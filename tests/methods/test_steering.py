import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import framefuse as ff
from framefuse.imaging.camera.model import Camera
from framefuse.imaging.motion.guide import Guide
from framefuse.imaging.warps.resample import upscale
from framefuse.methods import Steering
from framefuse.methods.base import Setup, Window
from framefuse.methods.fusion.steering.cube import Cube
from framefuse.methods.fusion.steering.kernels import NARROWEST, classic_kernels, steering_kernels
from framefuse.methods.fusion.steering.points import fine_points
from framefuse.methods.fusion.steering.regression import RIDGE, Regression

SCENE = data.camera()[100:196, 200:296].astype(np.float32)


def window_of(frames, shifts=None, *, times=None, scale=1, offset=0.0, **options):
    frames = np.asarray(frames, np.float32)
    frames = frames[:, None] if frames.ndim == 3 else frames
    count, channels = frames.shape[:2]
    shifts = np.zeros((count, 2)) if shifts is None else shifts
    motion = [np.float32(np.reshape(shift, (2, 1, 1)) + np.zeros(frames.shape[2:])) for shift in shifts]
    setup = Setup([Camera(scale, offset, np.ones((1, 1)), 1)] * channels, Guide(np.eye(channels)[0]))
    times = np.arange(count) - count // 2 if times is None else times
    return Window(setup, list(frames), count // 2, times, motion, **options)


def error(result, truth):
    return np.sqrt(np.mean((np.asarray(result) - truth)[..., 8:-8, 8:-8] ** 2))


def literal_covariance(gradients, sensitivity):
    count, axes = gradients.shape
    _, s, v = np.linalg.svd(gradients, full_matrices=False)
    rho = np.array([(s[q] + 1) / (np.delete(s, q).prod() ** (1 / (axes - 1)) + 1) for q in range(axes)])
    gamma = ((s.prod() + 0.1) / count) ** sensitivity
    covariance = gamma * v.T @ np.diag(rho / rho.prod() ** (1 / axes)) @ v
    return np.linalg.inv(np.linalg.inv(covariance) + NARROWEST**2 * np.eye(axes))


def literal_fit(offsets, values, weights, order):
    axes = offsets.shape[1]
    columns = [np.ones(len(values)), *(offsets.T if order else [])]
    if order == 2:
        columns += [offsets[:, i] * offsets[:, j] for i in range(axes) for j in range(i + 1)]
    basis = np.column_stack(columns)
    damping = RIDGE * weights.sum() * np.diag(np.arange(len(columns)) > 0)
    return np.linalg.solve(basis.T * weights @ basis + damping, basis.T * weights @ values)


@pytest.mark.parametrize("steered", [False, True])
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_regression_matches_literal_weighted_least_squares(order, count, steered):
    rng = np.random.default_rng(0)
    frames, shifts = rng.uniform(0, 255, (count, 6, 7)), rng.uniform(-0.4, 0.4, (count, 2))
    frames[0, 2, 3] = np.nan
    axes, h = min(count + 1, 3), 1.4
    gradients = rng.normal(size=(count, 6, 7, 3)) @ rng.normal(0, 4, (3, 3))
    gradients[..., axes:] = 0
    around = np.pad(
        gradients[..., :axes], [(1, 1) if count > 1 else (0, 0), (1, 1), (1, 1), (0, 0)], "symmetric"
    )
    cube = Cube.of(window_of(frames, shifts), subpixel=True)
    kernels = steering_kernels(gradients, 3, h, 0.1) if steered else classic_kernels((6, 7), h)
    points = np.array([[2.3, 3.4, 0], [0.2, 5.8, 0], [3.6, 2, 0.4 * (count > 1)]])
    fitted, slopes, _ = Regression(cube, kernels, order, 2).fit(cube.values, points)
    for point, value, slope in zip(points, fitted, slopes, strict=True):
        samples = []
        for t, y, x in np.argwhere(np.isfinite(frames)):
            if np.abs([y, x] - point[:2].round()).max() <= 2:
                offset = ([y + shifts[t, 0], x + shifts[t, 1], t - count // 2] - point)[:axes]
                near = around[t : t + 3, y : y + 3, x : x + 3].reshape(-1, axes)
                c = literal_covariance(near, 0.1) if steered else np.eye(axes)
                weight = np.sqrt(np.linalg.det(c)) * np.exp(-offset @ c @ offset / (2 * h**2))
                samples.append((offset, frames[t, y, x], weight))
        expected = literal_fit(*map(np.array, zip(*samples, strict=True)), order)
        assert value[0] == pytest.approx(expected[0], abs=0.1)
        if order:
            assert slope[:axes] == pytest.approx(expected[1 : axes + 1], abs=0.1)


def test_footprint_names_the_samples_that_make_a_pixel():
    frames = np.stack([SCENE[k : k + 12, 2 * k : 2 * k + 12] for k in range(3)])
    window = window_of(frames, [(-1, -2), (0, 0), (1, 2)], scale=2, offset=0.5)
    regression = Steering().regression(window)
    samples, weights = regression.footprint(
        regression.cube.values, fine_points(np.array([[9, 12]]), window.setup)
    )
    fused, support = Steering().fuse(window)
    assert weights.sum() == pytest.approx(1, abs=1e-3)
    assert weights @ frames[tuple(samples.T)] == pytest.approx(fused[0, 9, 12], abs=0.05)
    assert 1 / (weights @ weights) == pytest.approx(support[0, 9, 12], rel=1e-3)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (2, 0), (2, 0.5), (3, 1)])
def test_a_quadratic_lands_on_the_right_grid(scale, offset):
    def surface(y, x):
        return 3 * y - 2 * x + 0.1 * x * y

    y, x = np.indices((20, 20))
    shifts = [(-1.3, 0.6), (0, 0), (0.4, 2.2)]
    window = window_of([surface(y + v, x + u) for v, u in shifts], shifts, scale=scale, offset=offset)
    truth = surface(*(np.indices((20 * scale,) * 2) - offset) / scale)
    assert error(Steering().fuse(window)[0], truth) < 0.02


@pytest.mark.parametrize("times", [(-1.5, -0.5, 0.5, 1.5), (-0.25, 0.75)])
def test_between_frames(times):
    scene, speed = ndimage.gaussian_filter(SCENE, 1), np.array([1.2, -2.6])
    frames = [ndimage.shift(scene, speed * t, mode="nearest") + 8 * t for t in times]
    window = window_of(frames, [-speed * t for t in times], times=times, is_anchored=False)
    assert error(Steering().fuse(window)[0], scene) < 0.1 * error(frames[window.target], scene)


def test_whole_pixel_compensation_takes_out_large_motion():
    static = SCENE[:, :24] + np.random.default_rng(0).normal(0, 8, (5, 96, 24))
    moving = [np.roll(frame, -5 * k, axis=0) for k, frame in enumerate(static, -2)]
    method = Steering(compensation="whole")
    roughly = method.fuse(window_of(moving, [(5.2 * k, 0) for k in range(-2, 3)]))[0]
    np.testing.assert_allclose(roughly[:, 24:-24], method.fuse(window_of(static))[0][:, 24:-24], atol=0.01)


def test_channels_share_kernels_but_not_gaps():
    grey = np.stack([SCENE[:24, :24]] * 3)
    frames = np.stack([grey, 255 - grey / 2, grey], axis=1)
    frames[:, 2, 4:14, 4:14] = frames[:, 2, 20, 20] = np.nan
    fused, support = Steering().fuse(window_of(frames))
    np.testing.assert_allclose(fused[1], 255 - fused[0] / 2, atol=0.05)
    assert np.isnan(fused).sum() == np.isnan(fused[2, 5:13, 5:13]).sum() == 64
    assert support[2, 20, 20] == 0 < support[0, 20, 20]


def test_a_few_distant_samples_give_a_sane_fit():
    frames = np.stack([SCENE[:32, :32]] * 3)
    frames[np.random.default_rng(0).random(frames.shape) < 0.6] = frames[1] = np.nan
    fused = Steering().fuse(window_of(frames, times=[-9, 0, 8]))[0][0]
    assert np.isfinite(fused).mean() > 0.99
    assert np.nanmean(np.abs(fused - SCENE[:32, :32])) < 0.25 * SCENE[:32, :32].std()


def test_batches_of_a_still_count_the_target_once():
    window = window_of([np.full((8, 8), value) for value in (10, 40, 10)], is_still=True)
    draft, first = Steering().initialize(window)
    batch = Steering().accumulate(draft, window)
    np.testing.assert_allclose(Steering().finalize(draft, first + batch), (3 * 10 + 10 + 40) / 5, atol=0.01)


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 1, 5), (3, 2, 2)])
def test_tiny_frames(shape):
    result = Steering().reconstruct(window_of(np.full(shape, 7), scale=2, offset=0.5))
    np.testing.assert_allclose(result, np.full((1, 2 * shape[1], 2 * shape[2]), 7), atol=0.01)


def test_a_still_beats_interpolation_in_any_units():
    shifts = np.vstack([(0, 0), np.random.default_rng(0).uniform(-2, 2, (9, 2))])
    burst = np.asarray(ff.degrade(SCENE, 2, psf=0.8, noise=1, shifts=shifts, seed=0))
    plain, tiny = (
        np.asarray(ff.super_resolve(burst * unit, 2, method="steering", psf=0.8, noise=unit, reference=0))
        / unit
        for unit in (1, 1e-6)
    )
    assert error(plain, SCENE) < 0.7 * error(upscale(burst[0], 2), SCENE)
    assert error(tiny, plain) < 0.1


def test_steering_beats_classic_regression_on_video():
    scene = np.stack([ndimage.shift(SCENE, (0.7 * t, -0.9 * t), mode="nearest") for t in range(-2, 3)])
    video = ff.degrade(scene, 2, psf=0.8, noise=4, seed=0)
    steered, classic = (
        error(ff.super_resolve(video, 2, method=method, psf=0.8, noise=4)[2], SCENE)
        for method in (Steering(), Steering(iterations=0))
    )
    assert steered < classic < error(upscale(np.asarray(video[2]), 2), SCENE)


def test_video_that_stands_still_keeps_up_with_interpolation():
    video = np.asarray(ff.degrade(np.stack([SCENE] * 5), 3, psf="binning", noise=2, seed=0))
    default, bilateral = (
        error(ff.super_resolve(video, 3, method=method, psf="binning", noise=2)[2], SCENE)
        for method in (Steering(), Steering(prior="btv", strength=0.19))
    )
    assert default < min(0.95 * bilateral, 1.01 * error(upscale(video[2], 3), SCENE))
