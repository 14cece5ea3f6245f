import itertools

import numpy as np
import pytest
import tifffile
from scenes import psnr
from scipy import ndimage
from skimage import data

import framefuse as ff
from framefuse.methods.fusion.nlm.key_frames import UNMATCHED, Pair, deblur_towards, registered

PHOTO = data.camera().astype(np.float32)
CLIP = np.stack([PHOTO[90 + t : 186 + t, 190 + 2 * t : 286 + 2 * t] for t in range(5)])
CAMERA = {"psf": 1.0, "noise": 1}
FRAMES = ff.degrade(CLIP, 2, **CAMERA).compute()
STILLS = {0: CLIP[0], 4: CLIP[4]}
PSF = np.outer([1, 2, 1], [1, 2, 1]) / 16


def middle(stills, frames=FRAMES, **options):
    method = ff.methods.NLM(**options)
    return ff.super_resolve(frames, 2, method=method, stills=stills, **CAMERA)[2].compute()


def test_registration_is_the_weighted_mean_of_the_sharp_pixels():
    random = np.random.default_rng(0)
    image, fallback, *parts = random.normal(100, 3, (6, 1, 14, 14)).astype(np.float32)
    pairs = [Pair(*parts[:2]), Pair(*parts[2:])]
    found = registered(pairs, image, fallback, np.array([4.0]))
    for y, x in [(5, 5), (6, 8), (8, 7)]:
        total, weights = UNMATCHED * fallback[0, y, x], UNMATCHED
        for pair, dy, dx in itertools.product(pairs, (-1, 0, 1), (-1, 0, 1)):
            i, j = y + dy, x + dx
            gap = image[0, y - 4 : y + 5, x - 4 : x + 5] - pair.blurred[0, i - 4 : i + 5, j - 4 : j + 5]
            weight = np.exp(-np.mean(gap**2) / (2 * 4) - dy**2 - dx**2)
            total, weights = total + weight * pair.sharp[0, i, j], weights + weight
        assert found[0, y, x] == pytest.approx(total / weights, abs=2e-3)


def test_deblurring_is_the_closed_form_at_the_cross_validated_strength():
    random, side = np.random.default_rng(0), 28
    truth = CLIP[0, :side, :side]
    blur = np.array([ndimage.convolve(unit.reshape(side, side), PSF).ravel() for unit in np.eye(side**2)]).T
    seen = blur @ truth.ravel() + random.normal(0, 2, side**2)
    guess = truth.ravel() + random.normal(0, 4, side**2)
    powers, waves = np.linalg.eigh(blur.T @ blur)

    def literal(strength):
        solution = waves @ (waves.T @ (blur.T @ seen + strength * guess) / (powers + strength))
        score = np.mean((blur @ solution - seen) ** 2) / np.mean(1 - powers / (powers + strength)) ** 2
        return score, solution.reshape(side, side)[6:-6, 6:-6]

    def ours(strength):
        planes = (each.reshape(side, side).astype(np.float32) for each in (seen, guess))
        return deblur_towards(*planes, PSF, strength)[6:-6, 6:-6]

    np.testing.assert_allclose(ours(0.175), literal(0.175)[1], atol=0.02)
    best = min(np.geomspace(0.01, 10, 60), key=lambda strength: literal(strength)[0])
    errors = [np.abs(ours(None) - literal(best * factor)[1]).mean() for factor in (0.5, 1, 2)]
    assert np.argmin(errors) == 1


def test_stills_sharpen_whatever_their_exposure():
    alone = psnr(middle(None), CLIP[2])
    assert psnr(middle(STILLS), CLIP[2]) > alone + 5
    assert psnr(middle({time: 0.7 * still + 20 for time, still in STILLS.items()}), CLIP[2]) > alone + 5


def test_registration_only_is_the_limit_of_a_firm_strength():
    only = middle(STILLS, registration_only=True)
    np.testing.assert_allclose(middle(STILLS, still_strength=1e6), only, atol=0.01)
    assert np.abs(middle(STILLS, still_strength=0.1) - only).max() > 1


def test_what_only_a_still_shows_leaves_no_ghost():
    marked = CLIP.copy()
    marked[:, 30:60, 30:60] = PHOTO[400:430, 250:280]
    part = np.s_[32:58, 32:58]
    found = middle({0: marked[0], 4: marked[4]})
    assert psnr(found[part], CLIP[2][part]) > psnr(middle(None)[part], CLIP[2][part]) - 0.5


def test_one_image_from_all_frames_uses_stills():
    alone, helped = (
        ff.super_resolve(FRAMES, 2, method="nlm", reference=2, stills=stills, **CAMERA).compute()
        for stills in (None, STILLS)
    )
    assert psnr(helped, CLIP[2]) > psnr(alone, CLIP[2]) + 5


def test_distant_views_of_other_brightness_help():
    scenes = [PHOTO[90 + y : 186 + y, 100 + x : 400 + x] for y, x in [(0, 0), (0, 61), (1, 90)]]
    rig = ff.degrade(np.stack(scenes), 2, **CAMERA).compute()[:, None]
    rig[1:] = 0.8 * rig[1:] + 15
    together, alone = (
        ff.super_resolve(views, 2, axes="vtyx", method="nlm", **CAMERA)[0, 0].compute()
        for views in (rig, rig[:1])
    )
    assert psnr(together, scenes[0]) > psnr(alone, scenes[0]) + 0.2


def test_restore_takes_stills_and_keeps_missing_pixels(framefuse_command, tmp_path):
    blurred = ff.degrade(CLIP, 1, **CAMERA).compute()
    blurred[2, 40, 40] = np.nan
    alone, helped = (
        ff.restore(blurred, strength=0.1, stills=s, **CAMERA)[2].compute() for s in (None, STILLS)
    )
    np.testing.assert_array_equal(np.isnan(helped), np.isnan(blurred[2]))
    assert psnr(np.nan_to_num(helped, nan=CLIP[2, 40, 40]), CLIP[2]) > 3 + psnr(
        np.nan_to_num(alone, nan=CLIP[2, 40, 40]), CLIP[2]
    )
    for name, image in {"in": blurred, "first": CLIP[0], "last": CLIP[4]}.items():
        ff.write(tmp_path / f"{name}.tif", image)
    flags = "--psf 1 --noise 1 --strength 0.1 --still 0 first.tif --still 4 last.tif"
    result = framefuse_command("restore", "in.tif", "out.tif", *flags.split())
    assert result.exit_code == 0, result.stderr
    np.testing.assert_allclose(tifffile.imread("out.tif")[2], helped, atol=1e-3)
