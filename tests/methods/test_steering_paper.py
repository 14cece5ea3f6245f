"""`Steering.paper()` against the chapter's formulas, and its gains."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, optimize, signal
from skimage import data

import framefuse as ff
from framefuse.imaging.camera.model import Camera
from framefuse.imaging.motion.guide import Guide
from framefuse.imaging.warps.resample import upscale
from framefuse.methods import Steering
from framefuse.methods.base import Setup, Window

SCENE = data.camera()[100:196, 200:296].astype(np.float32)
SETUP = Setup([Camera(3, 1, np.full((3, 3), 1 / 9), 4)], Guide(np.ones(1)))
H, ALPHA = 1.5, 0.1


def covariance(gradients, power):
    """Eq. 3.24 to 3.26, which are printed with a `power` of 1."""
    _, (s1, s2, s3), v = np.linalg.svd(gradients, full_matrices=False)
    rho = np.add([s1, s2, s3], 1) / (np.power([s2 * s3, s1 * s3, s1 * s2], power) + 1)
    return ((s1 * s2 * s3 + 0.1) / len(gradients)) ** ALPHA * v.T @ np.diag(rho) @ v


def fit(values, positions, covariances, point):
    """Eq. 3.27 and 3.34 on a 5 x 5 x 5 cubicle. Positions are (y, x, t), in high-resolution pixels and frames."""
    row, col, frame = int(point[0] + 0.5) // 3, int(point[1] + 0.5) // 3, int(point[2])
    cubicle = tuple(slice(max(index - 2, 0), index + 3) for index in (frame, row, col))
    offsets, c = positions[cubicle].reshape(-1, 3) - point, covariances[cubicle].reshape(-1, 3, 3)
    distances = np.einsum("ni,nij,nj->n", offsets, c, offsets)
    root = np.sqrt(np.sqrt(np.linalg.det(c)) * np.exp(-distances / (2 * H**2)))
    squares = [offsets[:, i] * offsets[:, j] for i in range(3) for j in range(i + 1)]
    basis = np.column_stack([np.ones(len(offsets)), offsets, *squares])
    return np.linalg.lstsq(basis * root[:, None], values[cubicle].ravel() * root, rcond=None)[0]


# With the root, the undamped formula is singular at full contrast.
@pytest.mark.parametrize(
    ("elongation", "power", "contrast", "tolerance"), [("product", 1, 1, 0.25), ("root", 0.5, 0.05, 0.04)]
)
def test_fusion_is_the_iteration_of_figure_3_8(elongation, power, contrast, tolerance):
    rng = np.random.default_rng(0)
    shifts = rng.uniform(-0.45, 0.45, (7, 2)) * (np.arange(7) != 3)[:, None]
    values = np.stack([ndimage.shift(SCENE, -3 * shift)[31:49:3, 31:49:3] for shift in shifts])
    values = np.float32(contrast * (values + rng.normal(0, 2, values.shape)))
    t, y, x = np.indices(values.shape)
    whole = np.rint(3 * shifts)
    positions = np.stack([3 * y + 1 + whole[t, 0], 3 * x + 1 + whole[t, 1], t], axis=-1)
    covariances = np.tile(np.eye(3), (*values.shape, 1, 1))
    for _ in range(2):
        gradients = [fit(values, positions, covariances, point)[1:4] for point in positions.reshape(-1, 3)]
        around = np.pad(np.reshape(gradients, positions.shape), [(2, 2)] * 3 + [(0, 0)], "symmetric")
        for k, i, j in np.ndindex(values.shape):
            covariances[k, i, j] = covariance(around[k : k + 5, i : i + 5, j : j + 5].reshape(-1, 3), power)
    expected = [fit(values, positions, covariances, (*pixel, 3))[0] for pixel in np.ndindex(18, 18)]
    motion = [np.float32(shift[:, None, None] + np.zeros((6, 6))) for shift in shifts]
    window = Window(SETUP, list(values[:, None]), 3, range(-3, 4), motion)
    method = replace(Steering.paper(), elongation=elongation, iterations=2)
    np.testing.assert_allclose(method.fuse(window)[0].ravel(), expected, atol=tolerance)


def test_deblurring_minimises_eq_3_40():
    line = signal.windows.gaussian(11, 1.3)
    blur = np.outer(line, line) / line.sum() ** 2
    fused = signal.convolve2d(SCENE[30:64, 30:64], blur, "valid")

    def cost(flat):
        image = flat.reshape(34, 34)
        misfit = signal.convolve2d(image, blur, "valid") - fused
        total, slope = np.sum(misfit**2), 2 * signal.convolve2d(misfit, blur)
        for down, across in np.ndindex(5, 5):
            here, there = (
                np.s_[max(sign * (down - 2), 0) :, max(sign * (across - 2), 0) :] for sign in (1, -1)
            )
            common = np.s_[: 34 - abs(down - 2), : 34 - abs(across - 2)]
            step = image[here][common] - image[there][common]
            weight, size = 0.4 * 0.6 ** (abs(down - 2) + abs(across - 2)), np.hypot(step, 0.1)
            total += weight * size.sum()
            slope[here][common] += weight * step / size
            slope[there][common] -= weight * step / size
        return total, slope.ravel()

    start = np.pad(fused, 5, "edge").ravel()
    found = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": 600})
    expected = found.x.reshape(34, 34)[5:-5, 5:-5]
    method = replace(Steering.paper(), strength=0.4, deblurring_steps=300)
    result = method.deblur(np.float32(fused[None]), np.ones((1, 24, 24)), SETUP)[0]
    # Within the reach of the blur, the solver guesses what lies beyond the border.
    assert np.std((result - expected)[6:-6, 6:-6]) < 0.15 * np.std((fused - expected)[6:-6, 6:-6])


def preset_gain(scene, **changes):
    """In dB over interpolation, through the camera of section 3.3.1."""
    camera = {"psf": "binning", "noise": 2}
    video = np.asarray(ff.degrade(scene, 3, seed=0, **camera)).round().clip(0, 255).astype(np.uint8)
    result = ff.super_resolve(video, 3, method=replace(Steering.paper(), **changes), **camera)[4]
    ours, plain = (
        ff.metrics.psnr(np.asarray(image), scene[4], peak=255, border=8)
        for image in (result, upscale(video[4], 3))
    )
    return ours - plain


def test_shuffled_phases_need_whole_high_resolution_pixels():
    shifts = np.random.default_rng(0).permutation([(y, x) for y in (-4, 0, 4) for x in (-4, 0, 4)])
    scene = np.stack([np.roll(SCENE, shift, (0, 1)) for shift in shifts])
    gain = preset_gain(scene)
    assert gain > 1.5 and gain > preset_gain(scene, compensation="whole") + 1


def test_the_preset_gains_on_slow_motion_without_compensation():
    scene = np.stack([ndimage.shift(SCENE, (0.4 * t, 0.7 * t), mode="reflect") for t in range(-4, 5)])
    gain = preset_gain(scene, compensation="none")
    assert gain > 1 and gain > preset_gain(scene, compensation="none", elongation="product") + 1


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 1, 5), (3, 4, 4)])
def test_undamped_fits_survive_too_few_samples(shape):
    frames = list(np.full(shape, 7, np.float32)[:, None])
    motion = [np.zeros((2, *shape[1:]), np.float32)] * shape[0]
    result = Steering.paper().reconstruct(Window(SETUP, frames, 0, range(shape[0]), motion))
    np.testing.assert_allclose(result, np.full((1, 3 * shape[1], 3 * shape[2]), 7), atol=0.01)
