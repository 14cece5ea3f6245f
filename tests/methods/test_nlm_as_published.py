"""The presets against slow, literal versions of the printed formulas."""

import itertools
from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import framefuse as ff
from framefuse.imaging.camera.model import Camera
from framefuse.imaging.motion.guide import Guide
from framefuse.imaging.warps.resample import upscale
from framefuse.methods import NLM, TV, DiamondNLM, Gradient
from framefuse.methods.base import Setup, Still, Window
from framefuse.methods.fusion.nlm.filling import FillingNLM
from framefuse.methods.restoration.deblur import deblur

PSF = np.outer([1, 2, 1], [1, 2, 1]).astype(np.float32) / 16


def noise(sigma, *shape, seed=0):
    return np.random.default_rng(seed).normal(100, sigma, shape).astype(np.float32)


def setup_of(scale):
    return Setup([Camera(scale, 0, PSF, 1.0)], Guide(np.ones(1)))


def window_of(frames, scale, **parts):
    parts = {"times": range(len(frames)), "motion": np.zeros((len(frames), 2, *frames.shape[1:]))} | parts
    return Window(setup_of(scale), list(frames[:, None]), 0, **parts)


def blurred(image):
    return ndimage.convolve(image, PSF)


def eq_4_17(frames, compared, z, scale, half, reach):
    """With the weights of eq. 4.18 for a sigma of 2, per pixel of the patch."""
    total, weights = np.zeros((2, *z.shape))
    rows, cols = frames.shape[1:]
    for t, k, m in np.argwhere(~np.isnan(frames)):
        ks, ms = (np.arange(max(at - half, 0), min(at + half + 1, n)) for at, n in ((k, rows), (m, cols)))
        for i, j in np.ndindex(z.shape):
            if max(abs(i - scale * k), abs(j - scale * m)) <= reach:
                ys, xs = (
                    (i + scale * (ks - k)).clip(0, len(z) - 1),
                    (j + scale * (ms - m)).clip(0, z.shape[1] - 1),
                )
                weight = np.exp(
                    -np.mean((z[ys[:, None], xs] - compared[t][ks[:, None], ms]) ** 2) / (2 * 2**2)
                )
                total[i, j] += weight * frames[t, k, m]
                weights[i, j] += weight
    return total / weights


def test_protter_and_elad_iterate_eq_4_17_undamped_and_then_deblur():
    frames = noise(3, 3, 3, 4)
    z = upscale(frames[0], 3, 0)
    for _ in range(2):
        z = eq_4_17(frames, frames, z, 3, 2, 30)
    window = window_of(frames, 3)
    np.testing.assert_allclose(NLM.paper().fuse(window)[0][0], z, atol=2e-3)
    expected = deblur(z, PSF, TV(), strength=1, variance=1)
    np.testing.assert_allclose(NLM.paper().reconstruct(window)[0], expected, atol=0.01)


def test_protter_and_elad_deinterlace_from_row_averages():
    fields = noise(3, 2, 14, 3)
    fields[0, 1::2] = fields[1, ::2] = np.nan
    wide = np.pad(fields, ((0, 0), (1, 1), (0, 0)), "reflect")
    averaged = np.where(np.isnan(fields), (wide[:, :-2] + wide[:, 2:]) / 2, fields)
    z = averaged[0]
    for _ in range(2):
        z = eq_4_17(fields, averaged, z, 1, 6, 10)
    found = FillingNLM(**asdict(NLM.paper())).reconstruct(window_of(fields, 1))
    np.testing.assert_allclose(found[0], z, atol=2e-3)


def patch(image, y, x):
    return image[y - 4 : y + 5, x - 4 : x + 5].astype(float)


def l2(gap):
    return np.sum(gap**2)


def l1(gap):
    return np.sum(np.abs(gap)) ** 2 / 81


def examined(own, image, values, step, start, distance):
    """The distance and value of each original pixel that a diamond search looks at."""
    wide, costs = np.pad(image, 4, "edge"), {}

    def best_around(y, x, size):
        for dy, dx in itertools.product(range(-2, 3), repeat=2):
            if abs(dy) + abs(dx) in (0, size) and 0 <= y + dy < len(values) and 0 <= x + dx < len(values):
                costs[y + dy, x + dx] = distance(own - patch(wide, step * (y + dy) + 4, step * (x + dx) + 4))
        return min(costs, key=costs.get)

    here = tuple(round(at / step) for at in start)
    while (best := best_around(*here, 2)) != here:
        here = best
    best_around(*here, 1)
    return [(cost, values[place]) for place, cost in costs.items()]


def best_match(own, image):
    """Where the search of a key frame starts. These images are smaller than the search area."""
    wide = np.pad(image, 4, "edge")
    return min(np.ndindex(image.shape), key=lambda at: l2(own - patch(wide, at[0] + 4, at[1] + 4)))


def mean_of(candidates, delta):
    distances, values = np.transpose(candidates)
    return np.average(values, weights=np.exp(-(distances - distances.min()) / (2 * delta**2)))


@pytest.mark.parametrize("spread", [0.1, 3])
def test_najafi_fuses_frames_views_and_key_frames_by_eq_4_2(spread):
    frames, key = noise(spread, 4, 10, 10), noise(2 * spread, 20, 20, seed=1)
    motion = np.zeros((4, 2, 10, 10), np.float32)
    motion[2:, 1] = -2.2
    parts = {"times": [0, 1, 0, 1], "views": [0, 0, 1, 1], "stills": [Still(key[None], 3)], "motion": motion}
    fused = DiamondNLM.paper().fuse(window_of(frames, 2, **parts))[0][0]
    interpolated = upscale(frames, 2, 0)
    for y, x in itertools.product(range(7, 12), repeat=2):
        own = patch(interpolated[0], y, x)
        found = examined(own, blurred(key), blurred(key), 1, best_match(own, blurred(key)), l2)
        for index, shift, distance in [(0, 0, l2), (1, 0, l2), (2, 4, l1)]:
            found += examined(own, interpolated[index], frames[index], 2, (y, x + shift), distance)
        assert fused[y, x] == pytest.approx(mean_of(found, 0.25), abs=1e-3)


def test_najafi_registers_key_frames_by_eq_3_10_and_3_13():
    z, keys = noise(0.5, 18, 18), noise(2, 2, 18, 18, seed=1)
    stills = [Still(key[None], 1) for key in keys]
    found = DiamondNLM.paper().for_decoding().deblur_with_stills(z[None], z[None], setup_of(2), stills)[0]
    for y, x in itertools.product(range(7, 11), repeat=2):
        own = patch(z, y, x)
        each = [examined(own, blurred(key), key, 1, best_match(own, blurred(key)), l2) for key in keys]
        assert found[y, x] == pytest.approx(mean_of(each[0] + each[1], 1), abs=1e-3)


def test_najafis_preset_finds_texture_that_has_moved_since_the_key_frames():
    scene = np.stack([data.grass()[t : 64 + t, 3 * t : 64 + 3 * t] for t in range(7)])
    camera = {"psf": PSF, "noise": 1, "offset": 0}
    video = np.asarray(ff.degrade(scene, 2, seed=0, **camera)).round().clip(0, 255).astype(np.uint8)
    result = ff.super_resolve(
        video, 2, method=DiamondNLM.paper(), stills={0: scene[0], 6: scene[6]}, **camera
    )
    ours, plain = (
        ff.metrics.psnr(np.asarray(image), scene[3], peak=255, border=8)
        for image in (result[3], upscale(video[3], 2, 0))
    )
    assert ours > plain + 6


def test_najafi_deblurs_by_eq_3_15_at_the_strength_of_eq_3_25_however_low():
    truth = data.camera()[90:118, 190:218].astype(np.float32)
    z = blurred(truth) + noise(0.5, 28, 28) - 100
    inputs = z[None], z[None], setup_of(2), [Still(truth[None] + noise(8, 1, 28, 28, seed=1) - 100, 1)]
    guess = DiamondNLM.paper().for_decoding().deblur_with_stills(*inputs).ravel()
    blur = np.array([blurred(unit.reshape(28, 28)).ravel() for unit in np.eye(28**2)]).T
    powers, waves = np.linalg.eigh(blur.T @ blur)

    def solution(gamma):
        return waves @ (waves.T @ (blur.T @ z.ravel() + gamma * guess) / (powers + gamma))

    def score(gamma):
        return np.mean((blur @ solution(gamma) - z.ravel()) ** 2) / np.mean(gamma / (powers + gamma)) ** 2

    def apart(method, gamma):
        return np.abs(method.deblur_with_stills(*inputs)[0] - solution(gamma).reshape(28, 28))[
            8:-8, 8:-8
        ].mean()

    assert apart(replace(DiamondNLM.paper(), strength=0.175), 0.175) < 0.01
    best = min(np.geomspace(1e-4, 10, 60), key=score)
    assert best < 0.01
    assert np.argmin([apart(DiamondNLM.paper(), best * factor) for factor in (0.25, 1, 4)]) == 1


def test_najafi_deblurs_with_his_own_prior_where_there_is_no_key_frame():
    window = window_of(noise(9, 3, 12, 12), 2)
    fused = DiamondNLM.paper().fuse(window)[0][0]
    expected = deblur(fused, PSF, Gradient.paper(), strength="gcv", variance=1)
    np.testing.assert_array_equal(DiamondNLM.paper().reconstruct(window)[0], expected)


def test_najafis_decoder_gives_only_the_key_frames_pixels(tmp_path):
    clip = np.stack([data.camera()[90 + t : 122 + t, 190:222] for t in range(3)])
    ff.layered.encode(tmp_path / "a.ffl", clip, qp=14, interval=2)
    preset, never, always = (
        ff.layered.decode(tmp_path / "a.ffl", method=method)[1].to_numpy()
        for method in (
            DiamondNLM.paper(),
            *(DiamondNLM(still_deblurring=when) for when in ("never", "always")),
        )
    )
    np.testing.assert_array_equal(preset, never)
    assert np.abs(preset - always).max() > 1 and np.abs(preset - clip[1]).mean() < 4


@pytest.mark.parametrize("method", [NLM.paper(), DiamondNLM.paper()])
@pytest.mark.parametrize("reference", [None, 1])
def test_presets_take_colour_gaps_and_a_fractional_offset(method, reference):
    frames = np.full((3, 2, 9, 12), 7, np.float32) * np.float32([1, 2])[:, None, None]
    frames[1, :, 4, 4] = np.nan
    result = ff.super_resolve(
        frames, 2, method=method, axes="tcyx", psf="binning", noise=1, reference=reference
    )
    result = np.asarray(result)
    np.testing.assert_allclose(result / np.float32([7, 14])[:, None, None], 1, atol=1e-3)
