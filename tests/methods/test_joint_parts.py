"""Each part of the joint method against its formula, or against a known truth."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import photo, texture
from scipy import ndimage

import framefuse as ff
from framefuse.imaging.camera.model import Camera
from framefuse.imaging.camera.psf import box
from framefuse.imaging.filters import stencil
from framefuse.imaging.motion.guide import Guide
from framefuse.imaging.operators.curvature import Curvature
from framefuse.imaging.registration.alignment import displacement
from framefuse.imaging.warps.flows import compose_flows, invert
from framefuse.methods.base import Setup, Window
from framefuse.methods.joint import passes
from framefuse.methods.joint.anchor import starting_frame
from framefuse.methods.joint.estimate import Estimate
from framefuse.methods.joint.strength import add_sampling, empty_sampling, strength_maps
from framefuse.methods.joint.tuning import still_tuning
from framefuse.methods.joint.weights import sharp_share, weigh

SETUP = Setup([Camera(2, 0.5, box(2), 1.0)], Guide(np.ones(1, np.float32)))
TUNING = still_tuning("normal", 2)
FRAME = np.float32(photo(48, 48))


def shift(by):
    return np.zeros((2, 48, 48), np.float32) + np.float32(by)[:, None, None]


def window_of(frames, motion):
    frames = [np.float32(frame)[None] for frame in frames]
    return Window(SETUP, frames, 0, range(len(frames)), motion, is_still=True, is_anchored=False)


def test_the_curvature_stencil_is_the_sum_of_squared_second_differences():
    rng = np.random.default_rng(0)
    image, down, across = rng.random((3, 30, 37), np.float32)
    system = np.zeros((13, 30, 37), np.float32)
    Curvature(down, across).add_to(system)
    literal = sum(
        np.sum((weights * ndimage.correlate1d(image, [1, -2, 1], axis) ** 2)[4:-4, 4:-4])
        for axis, weights in enumerate((down, across))
    )
    assert np.sum(image * stencil.product(system, image)) == pytest.approx(literal, rel=1e-4)


def maps(shifts, count=1):
    canvas = Estimate.interpolating(SETUP, TUNING, FRAME[None]).canvases[0]
    sampling = empty_sampling(FRAME[None])[0]
    for by in shifts:
        add_sampling(sampling, shift(by), count + 0 * FRAME, FRAME)
    return strength_maps(canvas, FRAME, sampling, TUNING)


def test_only_the_direction_in_which_samples_cluster_is_held_smooth():
    curvature = maps([(0, 0), (0.02, 0.25), (1, 0.5), (-0.03, 0.75)])[1]
    assert np.all(curvature.down > 50 * curvature.across)


def test_the_priors_keep_pace_with_ever_more_frames():
    (few, few_curvature), (many, many_curvature) = (maps([(0, 0)], count) for count in (1e4, 1e6))
    np.testing.assert_allclose(many / few, 100, rtol=0.02)
    np.testing.assert_allclose(many_curvature.down / few_curvature.down, 100, rtol=0.02)


def test_a_weight_is_the_share_of_the_variance_that_is_noise():
    seen, ones = np.zeros((3, 48, 48), np.float32), np.ones((48, 48), np.float32)
    seen[1] = 5
    checks = np.float32(
        3 - 6 * (np.indices((48, 48)).sum(axis=0) % 2)
    )  # Smoothing leaves none of this residual.
    samples, weights, errors, odds = weigh(checks, seen, 2 * ones, 0 * ones, 0 * ones, 1, TUNING)
    extra = TUNING.model_error_variance + 25 * TUNING.flow_variance + TUNING.error_share * (9 - 2)
    odd = 9 / (TUNING.outlier_threshold * (2 + TUNING.model_error_variance + 0.045 * 25))
    expected = [checks[24, 24], 2 / (2 + extra) / (1 + odd**2), 9, odd]
    assert [each[24, 24] for each in (samples, weights, errors, odds)] == pytest.approx(expected, rel=1e-3)
    samples, weights, *_ = weigh(200 * ones, seen, 2 * ones, 0 * ones, 0 * ones, 1, TUNING)
    assert not weights.any() and np.abs(samples).max() < 0.1


def test_only_blur_lowers_a_frames_share():
    rng = np.random.default_rng(0)
    others = {
        "noisy": FRAME + rng.normal(0, 8, FRAME.shape),
        "dim": 0.3 * FRAME,
        "changed": FRAME + 2 * texture((48, 48), 3),
        "blurred": ndimage.gaussian_filter(FRAME, 1),
    }
    shares = {
        name: sharp_share(np.float32(own), FRAME, TUNING.blur_share).mean() for name, own in others.items()
    }
    assert shares.pop("blurred") < 0.1 and min(shares.values()) > 0.8


def test_the_start_is_the_plain_mean():
    frames = [FRAME * gain + texture((48, 48), 2, seed) for seed, gain in enumerate((0.5, 1, 2))]
    start = starting_frame(window_of(frames, [shift((0, 0))] * 3))
    np.testing.assert_allclose(start[0], np.mean(frames, axis=0), atol=0.01)


@pytest.mark.parametrize("degrees", [0, 0.5])
def test_a_frame_turns_only_if_it_clearly_does(degrees):
    rng, scene = np.random.default_rng(0), photo(96, 96)
    views = [ndimage.shift(scene, by, mode="reflect") for by in rng.uniform(-1, 1, (8, 2))]
    views[3] = ndimage.rotate(views[3], degrees, reshape=False, mode="reflect")
    frames = np.asarray(ff.degrade(np.stack(views), 2, psf="binning", noise=1))
    tracks = passes.fit_window(window_of(frames, [shift((0, 0))] * 8), TUNING).tracks
    turns = np.array([np.degrees(np.abs(np.diff(track.motion[0], axis=1).mean())) for track in tracks])
    assert turns[3] == pytest.approx(degrees, abs=0.12) and np.median(turns) < 0.02


def test_a_fit_changes_nothing_that_it_is_given():
    frames = np.asarray(ff.degrade(photo(96, 96), 2, psf="binning", noise=1, shifts=[(0, 0), (0.4, 0.3)]))
    window = replace(window_of(frames, [shift((0, 0))] * 2), is_anchored=True)
    fit = passes.fit_window(window, TUNING)
    first = fit.result()
    passes.finalize(fit.draft, fit.sums + passes.compare_batch(fit.draft, window, fit.tracks)[1])
    np.testing.assert_array_equal(fit.result(), first)
    assert not window.motion[1].any()


@pytest.mark.parametrize("degrees", [3, 40, 90, 180])
def test_a_turn_of_any_size_is_inverted(degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    matrix = np.eye(3)
    matrix[:2, :2] = [[cos, -sin], [sin, cos]]
    matrix[:2, 2] = 24 - matrix[:2, :2] @ [23, 23.5]
    field = displacement(matrix, (48, 48))
    assert np.abs(compose_flows(invert(field), field)[:, 12:-12, 12:-12]).max() < 0.01
