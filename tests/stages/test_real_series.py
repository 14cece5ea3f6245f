import numpy as np
import pytest
import xarray as xr
from scenes import photo, psnr, texture
from scipy import ndimage

import framefuse as ff
from framefuse.stack import tiles

SCENE = photo()
CAMERA = {"psf": "binning", "noise": 2}
BURST = np.asarray(ff.degrade(SCENE, 2, shifts=12, **CAMERA))


def still(frames, reference=0, **options):
    return np.asarray(ff.super_resolve(frames, 2, reference=reference, **{**CAMERA, **options}))


@pytest.mark.parametrize("fault", ["blurry", "blank", "duplicate", "cloud", "bleached"])
def test_bad_frames_do_little_harm(fault):
    bad = {
        "blurry": ndimage.gaussian_filter(BURST[8:], (0, 1.5, 1.5)),
        "blank": np.zeros_like(BURST[8:]),
        "duplicate": BURST[[1] * 20],
        "cloud": np.where(texture((48, 48), 5) > 140, 250, BURST[8:]),
        "bleached": BURST[8:] * 0.6 + np.linspace(0, 20, 48),
    }[fault]
    assert psnr(still(np.concatenate([BURST[:8], bad])), SCENE) > psnr(still(BURST[:8]), SCENE) - 0.7


def test_saturated_areas_come_from_the_darker_frames():
    exposures = np.where(np.arange(12) % 3, 2.5, 1)[:, None, None]
    frames = (BURST * exposures).round().clip(0, 255).astype(np.uint8)
    assert psnr(still(frames), SCENE) > psnr(still(frames[::3]), SCENE) - 0.3


def test_what_every_frame_saturates_stays_white():
    frames = (BURST * 2).round().clip(0, 255).astype(np.uint8)
    white = ndimage.binary_erosion(SCENE > 140, iterations=4)
    np.testing.assert_allclose(still(frames)[white], 255, atol=3)


def test_the_mean_is_conserved_to_the_edges():
    frames = np.asarray(ff.degrade(1000 + SCENE, 2, noise=ff.Noise(0, 1), shifts=np.zeros((10, 2))))
    frames = frames * np.linspace(1, 0.7, 10)[:, None, None]
    result = still(frames, "auto", noise="auto")
    assert result.mean() == pytest.approx(frames.mean(), rel=1e-3)
    assert result[:2].mean() == pytest.approx(frames[:, 0].mean(), rel=5e-3)


@pytest.mark.parametrize("hole", [-9999, np.nan])
def test_a_hole_shifted_by_a_fraction_leaks_nowhere(hole):
    scene = 1000 + texture((96, 96), 4)
    frames = np.array(ff.degrade(scene, 2, shifts=[(0, 0), (0.3, 0.3), (0, 0.3)]))
    frames[:, 20:28, 20:28] = hole
    stack = xr.DataArray(frames, dims=list("tyx"), attrs={"nodata": -9999})
    result = still(stack)
    assert np.isnan(result[43:53, 43:53]).all()
    assert np.nanmax(np.abs(result - scene)) < 25
    moved = ff.register(stack, reference=0).apply(stack).to_numpy()
    assert np.nanmin(np.where(moved == -9999, np.nan, moved)) > scene.min() - 25


@pytest.mark.parametrize("reference", [0, "auto"])
def test_tiles_of_a_drifting_still_meet(reference, monkeypatch):
    shifts = [(0, 0), (0.5, 40.5), (0, -39.5), (0.5, 0)]
    frames = np.asarray(ff.degrade(texture((64, 1100), 1.2), 2, shifts=shifts, **CAMERA))[..., 45:-45]
    whole = still(frames, reference)
    monkeypatch.setattr(tiles, "TILE_SIDE", 256)
    assert psnr(still(frames, reference), whole) > 44


def test_a_clipped_light_has_no_ripples():
    scene = 0.5 * SCENE + 2000 * (np.hypot(*np.indices(SCENE.shape) - 48) < 10)
    frames = (
        np.asarray(ff.degrade(scene, 2, psf=1.2, noise=1, shifts=24)).round().clip(0, 255).astype(np.uint8)
    )
    assert still(frames, psf=1.2, noise=1)[np.hypot(*np.indices(SCENE.shape) - 48) < 10].min() > 254


def test_a_changing_scene_gives_its_mean_in_place_and_without_holes():
    ground = texture((48, 48), 2)
    frames = np.stack([ground + 2 * (texture((48, 48), 2, seed) - 128) for seed in range(1, 17)])
    result = still(frames, "auto", noise=1).reshape(48, 2, 48, 2).mean(axis=(1, 3))
    assert np.isfinite(result[1:-1, 1:-1]).all()
    assert np.std((result - ground)[2:-2, 2:-2]) < 0.75 * ground.std()
