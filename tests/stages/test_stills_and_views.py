import numpy as np
import pytest
from scenes import panning, photo, psnr, texture

import framefuse as ff
from framefuse.imaging.motion.disparity import search_disparity
from framefuse.stack import tiles

CAMERA = {"psf": 1.0, "noise": 1}
SCENE = panning(9, step=(0, 2))
CLIP = np.asarray(ff.degrade(SCENE, 2, **CAMERA))


def middle(**options):
    return np.asarray(ff.super_resolve(CLIP, 2, **CAMERA, **options)[4])


@pytest.mark.parametrize("exposure", [(1, 0), (0.6, 30), (200, 0)])
def test_stills_beyond_the_radius_sharpen_whatever_their_exposure(exposure):
    stills = {t: SCENE[t] * exposure[0] + exposure[1] for t in (0, 8)}
    assert psnr(middle(stills=stills, radius=1), SCENE[4]) > psnr(middle(radius=1), SCENE[4]) + 8


def test_what_only_a_still_shows_leaves_no_ghost():
    intruded = SCENE[3].copy()
    intruded[30:60, 30:60] = texture((30, 30), 0.7)
    inside = np.s_[32:58, 30:56]
    assert (
        psnr(middle(stills={3: intruded})[inside], SCENE[4][inside], 1)
        > psnr(middle()[inside], SCENE[4][inside], 1) - 0.3
    )


def test_stills_serve_tiles_and_a_single_result(monkeypatch):
    plain = psnr(ff.super_resolve(CLIP, 2, reference=4, **CAMERA), SCENE[4])
    assert psnr(ff.super_resolve(CLIP, 2, reference=4, stills={0: SCENE[0]}, **CAMERA), SCENE[4]) > plain + 3
    monkeypatch.setattr(tiles, "TILE_SIDE", 128)
    wide = photo(64, 500, left=0)
    frames = ff.degrade(np.stack([wide] * 2), 2, **CAMERA)
    assert psnr(ff.super_resolve(frames, 2, stills={1: wide}, **CAMERA)[0], wide) > 42


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stills": {0: CLIP[0]}}, r"shape \(48, 48\); at scale 2 give \(96, 96\)"),
        ({"stills": {9: SCENE[0]}}, "index of a key frame is 9"),
        ({"stills": {0: SCENE[0]}, "method": "map"}, "takes no stills"),
    ],
)
def test_bad_stills(options, message):
    with pytest.raises(ValueError, match=message):
        ff.super_resolve(CLIP, 2, **options)


@pytest.mark.parametrize("shift", [(0, 90), (0, -90), (85, 0)])
def test_a_large_disparity_is_found(shift):
    scene = texture((400, 400))
    first, second = scene[100:300, 100:300], 0.7 * np.roll(scene, shift, (0, 1))[100:300, 100:300] + 20
    np.testing.assert_allclose(search_disparity(first, second)[:, 100, 100], shift, atol=0.3)


def test_another_view_adds_detail_despite_its_brightness():
    views = np.stack([photo(96, 200), 0.8 * photo(96, 200, left=190 + 41) + 10])
    shot, shared = ff.degrade(views, 2, psf="binning", axes="vyx"), np.s_[:, 50:]
    together = ff.super_resolve(shot, 2, psf="binning", noise=0.3, axes="vyx")[0]
    alone = ff.super_resolve(shot[0], 2, psf="binning", noise=0.3)
    assert psnr(together[shared], views[0][shared]) > psnr(alone[shared], views[0][shared]) + 0.6
