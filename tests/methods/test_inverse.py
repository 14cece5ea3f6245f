import dataclasses

import numpy as np
import pytest
from scipy import ndimage, optimize
from skimage import data

import framefuse as ff
from framefuse.imaging.camera.model import Camera
from framefuse.imaging.motion.guide import Guide
from framefuse.imaging.operators.canvas import Canvas
from framefuse.imaging.operators.normal_equations import NormalEquations
from framefuse.imaging.warps.resample import upscale
from framefuse.methods import BTV, BTVL1, CATV, MAP, DoubleExponential, Gaussian, registry
from framefuse.methods.base import Setup, Window
from framefuse.methods.inverse import minimise
from framefuse.methods.inverse.base import Fit

METHODS = ["map", "btv-l1", "catv"]
BOX = np.full((2, 2), 0.25)
SHIFTS = [(0, 0), (0.5, 0), (0, 0.5), (0.5, 0.5)]
SCENE = data.camera()[120:216, 210:306].astype(np.float32)


def shoot(scene=SCENE, shifts=SHIFTS):
    return np.array(ff.degrade(scene, 2, psf=BOX, noise=0, shifts=shifts))


def enlarge(frames, method, **options):
    return np.asarray(ff.super_resolve(frames, 2, method=method, psf=BOX, noise=0, **options))


def error(image):
    return np.sqrt(np.mean((image - SCENE)[8:-8, 8:-8] ** 2))


def window_of(frames, shifts=SHIFTS):
    setup = Setup([Camera(2, 0.5, BOX, 0)], Guide(np.ones(1, np.float32)))
    motion = [np.full((2, *frames[0].shape), np.reshape(shift, (2, 1, 1)), np.float32) for shift in shifts]
    return Window(setup, frames[:, None], 0, range(len(frames)), motion, motion_is_given=True)


@pytest.mark.parametrize("method", [*METHODS, MAP(prior="none"), MAP(prior="gaussian"), CATV(prior="btv")])
@pytest.mark.parametrize("reference", [None, 1])
def test_beats_interpolation(method, reference):
    frames = shoot(shifts=[SHIFTS[3], SHIFTS[0], SHIFTS[1], SHIFTS[2]])
    result = enlarge(frames, method, reference=reference)
    assert error(result[1] if reference is None else result) < 0.75 * error(upscale(frames[1], 2))


@pytest.mark.parametrize("kind", [MAP, BTVL1, CATV])
@pytest.mark.parametrize("prior", registry.names("prior"))
def test_every_prior_works_at_its_default_strength(kind, prior):
    frames = shoot()
    assert error(kind(prior=prior).reconstruct(window_of(frames))[0]) < 0.8 * error(upscale(frames[0], 2))


@pytest.mark.parametrize("method", [MAP(), BTVL1(), CATV()])
def test_an_object_in_one_frame_leaves_no_ghost(method):
    frames = shoot(shifts=SHIFTS * 2)
    clean = error(method.reconstruct(window_of(frames, SHIFTS * 2))[0])
    frames[1, 15:30, 15:30] = 255
    window = window_of(frames, SHIFTS * 2)
    assert (
        error(method.reconstruct(window)[0]) < 1.5 * clean < error(MAP(robust=False).reconstruct(window)[0])
    )


@pytest.mark.parametrize("method", METHODS)
def test_holes_are_filled_from_other_frames_or_stay_missing(method):
    frames = shoot()
    frames[0, 20:30, 20:30] = frames[:, :3] = np.nan
    result = enlarge(frames, method)[0]
    assert np.isnan(result[:4]).all()
    assert error(result) < 0.8 * error(upscale(frames[0], 2))


@pytest.mark.parametrize("method", METHODS)
def test_colour_and_value_range(method):
    frames = shoot()
    colour = np.stack([frames, 255 - frames, frames], axis=-1)
    result = enlarge(colour * 1e-4 + 1, method)[0]
    assert error(255 - (result[..., 1] - 1) * 1e4) < 0.8 * error(upscale(frames[0], 2))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 2, 5), (4, 9, 1)])
def test_tiny_flat_frames_stay_flat(method, shape):
    result = enlarge(np.full(shape, 7.0), method, axes="tyx")
    np.testing.assert_allclose(result, np.full((shape[0], 2 * shape[1], 2 * shape[2]), 7), atol=0.01)


@pytest.mark.parametrize("method", [MAP(), BTVL1(), CATV()])
def test_a_still_in_batches_counts_each_frame_once(method):
    frames = shoot()
    draft, total = method.initialize(dataclasses.replace(window_of(frames[:2], SHIFTS[:2]), is_still=True))
    batch = dataclasses.replace(window_of(frames[[0, 2, 3]], [SHIFTS[n] for n in (0, 2, 3)]), is_still=True)
    alone = error(draft.result(total)[0])
    assert not method.accumulate(draft, window_of(frames[:1], SHIFTS[:1])).any()
    together = error(method.finalize(draft, total + method.accumulate(draft, batch))[0])
    assert together < 0.9 * alone


def test_an_unknown_prior_is_refused_at_once():
    with pytest.raises(ValueError, match="'btv'"):
        CATV(prior="bvt")


def test_reliability_is_equations_7_to_10():
    random = np.random.default_rng(0)
    frames = random.uniform(0, 30, (2, 7, 8)).astype(np.float32)
    window = window_of(frames, [(0, 0), (0.25, 0.5)])
    found = CATV(tolerance=4, neighbourhood=1, decay=0.7, variance_floor=2).weights(None, window)
    np.testing.assert_allclose(found[0], 1, atol=1e-5)
    for i, j in np.ndindex(5, 6):
        total = norm = 0
        for m, n in np.ndindex(7, 8):
            if max(abs(m - i), abs(n - j)) <= 1:
                predicted = ndimage.map_coordinates(frames[0], [[m + 0.25], [n + 0.5]], order=1)[0]
                share = 1 / (frames[0, m : m + 2, n : n + 2].var() + 2)
                total, norm = total + share * abs(frames[1, m, n] - predicted), norm + share
        assert found[1][i, j] == pytest.approx(np.exp(-0.7) * np.exp(-total / norm / 4), rel=1e-4)


def least(cost_and_gradient, start):
    def flat(x):
        cost, gradient = cost_and_gradient(x.reshape(start.shape).astype(np.float32))
        return cost, gradient.ravel().astype(float)

    return optimize.minimize(flat, start.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 300}).fun


@pytest.fixture(scope="module")
def problem():
    window = window_of(shoot(SCENE[40:52, 40:52]))
    canvas = Canvas(window.setup.cameras[0], (6, 6))
    sums = canvas.empty_sums(1)[0]
    for frame, motion in zip(window.frames, window.motion, strict=True):
        canvas.add(sums, frame[0], motion, np.ones((6, 6), np.float32))
    return window, canvas, NormalEquations(canvas, sums), Fit.interpolating(window).images[0]


def errors_of(window, canvas, image):
    seen = [canvas.predict(canvas.blur.forward(image), motion)[0] for motion in window.motion]
    return (np.array(seen) - window.frames[:, 0]).astype(float)


@pytest.mark.parametrize(
    ("prior", "method"),
    [
        (Gaussian(), MAP(iterations=200)),
        (DoubleExponential(), MAP(iterations=200)),
        (BTV(reach=1), CATV(rounds=100)),
    ],
)
def test_solvers_reach_the_least_cost(problem, prior, method):
    window, canvas, equations, start = problem

    def cost(image):
        value = np.sum(errors_of(window, canvas, image) ** 2) / 2 + 0.5 * prior.value(image)
        return value, equations.apply(image) - equations.right_side + 0.5 * prior.gradient(image)

    best = least(cost, start)
    assert cost(method.solve(equations, prior, 0.5, start))[0] - best < 0.02 * (cost(start)[0] - best)


def test_a_round_of_splitting_solves_equations_24_and_25(problem):
    _, _, equations, start = problem
    details, gains = BTV().details(), BTV().gains()[:, None, None]
    before = gains * details.forward(start)
    shrunk = np.sign(before) * np.maximum(np.abs(before) - 1 / 2, 0)
    image = minimise.split(equations, details, gains, 0.5, 2, start, 200)
    slope = equations.apply(image) + 0.5 * 2 * details.adjoint(
        gains * (gains * details.forward(image) - shrunk)
    )
    np.testing.assert_allclose(slope, equations.right_side, atol=0.01)


def test_btv_l1_takes_the_median_of_frames_that_disagree():
    frames = np.array([10, 100, 100, 100, 110], np.float32)[:, None, None] * np.ones((1, 8, 8), np.float32)
    result = BTVL1(rounds=12, iterations=30).reconstruct(window_of(frames, [(0, 0)] * 5))
    np.testing.assert_allclose(result, 100, atol=1)
