import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import framefuse as ff
from framefuse.imaging.camera.model import Camera
from framefuse.imaging.motion.guide import Guide
from framefuse.imaging.warps.resample import upscale
from framefuse.methods.base import Setup, Window
from framefuse.methods.fusion.nlm.candidates import every_move
from framefuse.methods.fusion.nlm.diamond import diamond_sums
from framefuse.methods.fusion.nlm.method import NLM
from framefuse.methods.fusion.nlm.samples import Source
from framefuse.methods.fusion.nlm.tuning import CONSTANTS
from framefuse.methods.fusion.nlm.weights import Sums

SCENE = data.camera()[90:186, 190:286].astype(np.float32)
SHIFTS = [(0, 0), (0.5, 0), (0, 0.5), (0.5, 0.5), (3.5, -4), (-4, 2.5)]


def distance(source, estimate, half, sample, pixel):
    """The exponent of eq. 4.18 for one sample and the fine pixel it would land on."""
    squares = []
    for step in itertools.product(range(-half, half + 1), repeat=2):
        y, x = sample[0] + step[0], sample[1] + step[1]
        if 0 <= y < source.patches.shape[1] and 0 <= x < source.patches.shape[2]:
            i, j = (
                min(max(p + source.step * s, 0), n - 1)
                for p, s, n in zip(pixel, step, estimate.shape[1:], strict=True)
            )
            squares += [
                gap * gap for gap in (estimate[:, i, j] - source.patches[:, y, x]).tolist() if gap == gap
            ]
    return sum(squares) / len(squares) / (2 * source.tolerance.item())


def displacement(source, sample, pixel):
    return [
        p - source.step * k - source.anchor - source.centre[a, 0, 0]
        for a, (p, k) in enumerate(zip(pixel, sample, strict=True))
    ]


def in_reach(source, estimate, half, pixel):
    every = np.ndindex(source.values.shape[1:])
    return [k for k in every if max(map(abs, displacement(source, k, pixel))) <= source.reach]


def examined(source, estimate, half, pixel):
    """The samples that a diamond search looks at."""
    allowed, costs = in_reach(source, estimate, half, pixel), {}

    def best_around(y, x, size):
        for dy, dx in itertools.product(range(-2, 3), repeat=2):
            if abs(dy) + abs(dx) in (0, size) and (y + dy, x + dx) in allowed:
                costs[y + dy, x + dx] = distance(source, estimate, half, (y + dy, x + dx), pixel)
        return min(costs, key=costs.get, default=(y, x))

    here = tuple(
        round((p - source.anchor - source.centre[a, 0, 0]) / source.step) for a, p in enumerate(pixel)
    )
    while (best := best_around(*here, 2)) != here:
        here = best
    best_around(*here, 1)
    return list(costs)


def literal_sums(source, estimate, half, falloff, candidates=in_reach):
    sums = np.zeros((3, *estimate.shape))
    for pixel in np.ndindex(estimate.shape[1:]):
        for sample in candidates(source, estimate, half, pixel):
            decay = falloff * sum(d * d for d in displacement(source, sample, pixel)) + source.penalty
            weight = np.exp(-distance(source, estimate, half, sample, pixel) - decay)
            for c, value in enumerate(source.values[:, sample[0], sample[1]]):
                if not np.isnan(value):
                    sums[:, c, pixel[0], pixel[1]] += weight * value, weight, weight**2
    return sums


def random_case(step, anchor, shape, reach, centre=(0, 0)):
    rng = np.random.default_rng(step)
    values = rng.normal(0, 3, shape).astype(np.float32)
    values[rng.random(shape) < 0.1] = np.nan
    estimate = rng.normal(0, 3, (shape[0], step * shape[1], step * shape[2])).astype(np.float32)
    centres = np.float32(centre)[:, None, None] + np.zeros(shape[1:], np.float32)
    return Source(values, values, np.float32([9]), step, anchor, centres, reach, 0.3), estimate


def window_of(frames, scale):
    cameras = [Camera(scale, 0, np.ones((1, 1)), 1.0)] * frames.shape[1]
    still = [np.zeros((2, *frames.shape[2:]), np.float32)] * len(frames)
    return Window(Setup(cameras, Guide(np.ones(1))), list(frames), 0, range(len(frames)), still)


def error(result, truth):
    return np.sqrt(np.mean((np.asarray(result) - truth)[..., 10:-10, 10:-10] ** 2))


@pytest.fixture(scope="module")
def burst():
    return np.asarray(ff.degrade(SCENE, 2, psf="binning", noise=1, shifts=SHIFTS, seed=0))


def resolve(frames, method="nlm", noise=1, **options):
    return np.asarray(ff.super_resolve(frames, 2, method=method, psf="binning", noise=noise, **options))


@pytest.mark.parametrize(
    ("step", "anchor", "shape", "half", "centre"),
    [(2, 0, (2, 3, 18), 1, (0, 0)), (3, 1, (1, 4, 3), 2, (1, -4)), (1, 0, (1, 18, 4), 1, (-2, 0))],
)
def test_running_sums_match_the_formula(step, anchor, shape, half, centre):
    source, estimate = random_case(step, anchor, shape, 2, centre)
    sums = Sums(estimate, step, half, 0.05)
    sums.add(source, every_move(source))
    np.testing.assert_allclose(sums.result(), literal_sums(source, estimate, half, 0.05), atol=2e-4)


def test_diamond_weighs_what_the_search_examines():
    source, estimate = random_case(2, 1, (1, 6, 7), 7, (2, 0))
    expected = literal_sums(source, estimate, 1, 0.05, examined)
    np.testing.assert_allclose(diamond_sums(source, estimate, 1, 0.05), expected, atol=2e-4)


def test_fusion_is_the_closed_form_and_support_gives_the_noise_variance():
    frames = np.random.default_rng(0).normal(0, 3, (3, 1, 4, 5)).astype(np.float32)
    method = NLM(patch=5, sigma=3, search=1, iterations=1, candidates="all", space_decay=1, time_decay=2)
    fused, support = replace(method, competition=0).fuse(window_of(frames, 2))
    extra = CONSTANTS["interpolation_weight"]
    first, centre = upscale(frames[0], 2, 0), np.zeros((2, 4, 5))
    sources = [Source(y, y, np.float32([9]), 2, 0, centre, 2, t * t / 8) for t, y in enumerate(frames)]
    total, weight, squares = sum(literal_sums(source, first, 1, 1 / 8) for source in sources)
    np.testing.assert_allclose(fused, (total + extra * first) / (weight + extra), atol=1e-3)
    np.testing.assert_allclose(1 / support, squares / weight**2, rtol=1e-3)


def test_preselection_changes_nothing(burst):
    window = window_of(burst[:, None], 2)
    np.testing.assert_allclose(NLM().fuse(window)[0], NLM(preselect=False).fuse(window)[0], atol=1e-3)


@pytest.mark.parametrize(
    "options",
    [{}, {"candidates": "all"}, {"candidates": "diamond"}, {"compare": "fine"}, {"compare": "coarse-first"}],
)
def test_other_frames_add_detail(burst, options):
    method = NLM(search=5, **options)
    alone = error(resolve(burst[:1], method, reference=0), SCENE)
    assert (
        error(resolve(burst, method, reference=0), SCENE) < 0.9 * alone < error(upscale(burst[0], 2), SCENE)
    )


def test_coarse_matches_and_given_motion_find_a_distant_frame():
    scene = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 300, (1, 48, 48)), 1).astype(
        np.float32
    )
    frames = np.stack([scene, np.roll(scene, (-6, 5), (1, 2))])
    motion = np.broadcast_to(np.float32([-6, 5]), (1, 48, 48, 2))

    def support(method, **options):
        found = ff.fuse(frames[:, 0], 1, method=method, psf=0, noise=1, output="support", **options)
        return np.median(found[0].compute())

    assert support(NLM(growth=0)) == pytest.approx(2, abs=0.1)
    assert support(NLM(growth=1)) == pytest.approx(1, abs=0.1)
    assert support(NLM(search=1), motion=motion) == pytest.approx(2, abs=0.1)


def test_a_foreign_frame_is_ignored(burst):
    mixed = np.concatenate([burst, burst[:1, ::-1]])
    assert error(resolve(mixed)[0], SCENE) < 1.02 * error(resolve(burst)[0], SCENE)


def test_any_value_range(burst):
    small = resolve(burst * 1e-4 - 3e-3, noise=1e-4, reference=0)
    assert error((small + 3e-3) * 1e4, resolve(burst, reference=0)) < 0.1


def test_channels_share_their_weights(burst):
    colour = np.stack([burst, np.random.default_rng(0).normal(9, 1, burst.shape)], axis=1, dtype=np.float32)
    fused, support = NLM().fuse(window_of(colour, 2))
    np.testing.assert_array_equal(support[0], support[1])
    assert fused[1].mean() == pytest.approx(9, abs=0.1)


def test_gaps_are_filled_where_a_frame_sees_them(burst):
    frames = burst[:4].copy()
    frames[0, 20:30, 20:30] = frames[:, :6, :6] = frames[:, 40, 40] = np.nan
    result = resolve(frames)[0]
    assert np.isnan(result[:8, :8]).all() and np.isfinite(result[12:]).all()
    assert error(result[30:70, 30:70], SCENE[30:70, 30:70]) < 0.4 * SCENE[40:60, 40:60].std()


def test_scale_one_denoises():
    frames = SCENE + np.random.default_rng(0).normal(0, 8, (5, *SCENE.shape))
    assert error(ff.fuse(frames, 1, method="nlm", psf=0, noise=8)[2], SCENE) < 5


@pytest.mark.parametrize("candidates", ["coarse-to-fine", "diamond"])
@pytest.mark.parametrize("shape", [(1, 1), (2, 7)])
def test_tiny_frames(shape, candidates):
    fused, _ = NLM(candidates=candidates).fuse(window_of(np.full((2, 1, *shape), 7, np.float32), 3))
    np.testing.assert_allclose(fused, np.full((1, 3 * shape[0], 3 * shape[1]), 7), rtol=1e-4)


def test_competition_discounts_a_sample_by_its_best_match_elsewhere():
    source, estimate = random_case(2, 0, (1, 18, 3), 2)
    expected = np.zeros(estimate.shape[1:])
    for sample in np.argwhere(~np.isnan(source.values[0])):
        pixels = [tuple(2 * sample + move) for move in itertools.product(range(-2, 3), repeat=2)]
        weights = np.exp([-distance(source, estimate, 1, sample, pixel) - source.penalty for pixel in pixels])
        for pixel, weight in zip(pixels, weights * (weights / weights.max()) ** 2, strict=True):
            if 0 <= pixel[0] < 36 and 0 <= pixel[1] < 6:
                expected[pixel] += weight
    sums = Sums(estimate, 2, 1, 0, competition=2)
    sums.add(source, every_move(source))
    np.testing.assert_allclose(sums.result()[1, 0], expected, atol=2e-4)


def test_a_clip_that_does_not_move_beats_the_interpolated_mean():
    frames = np.asarray(ff.degrade(np.stack([SCENE] * 9), 2, psf="binning", noise=3, seed=0))
    plain = error(upscale(frames.mean(axis=0), 2), SCENE)
    ours, leaking = (error(resolve(frames, each, noise=3)[4], SCENE) for each in (NLM(), NLM(competition=0)))
    assert ours < 0.98 * min(plain, leaking)
