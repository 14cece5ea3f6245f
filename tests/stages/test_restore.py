import numpy as np
import pytest
import xarray as xr
from scenes import counted, panning, photo, psnr

import framefuse as ff
from framefuse.methods import registry
from framefuse.stack import tiles

TRUTH = photo(96)
BLURRED = ff.degrade(TRUTH, 1, psf=1.2, noise=2, seed=0).compute()


def options(result):
    return result.attrs["history"][-1]["options"]


def shortfall(image, truth, **known):
    """How far the automatic strength falls below the best of a sweep."""
    chosen = ff.strength_curve(image, **known).best
    scores = [
        psnr(ff.restore(image, strength=chosen * 2.0**n, noise=1, **known), truth) for n in range(-2, 3)
    ]
    assert scores[2] > psnr(image, truth)
    return max(scores) - scores[2]


@pytest.mark.parametrize("prior", registry.names("prior"))
def test_the_automatic_strength_is_near_the_best(prior):
    assert shortfall(BLURRED, TRUTH, psf=1.2, prior=prior) < 0.3


def test_errors_along_edges_count_as_noise():
    errors = 0.15 * np.hypot(*np.gradient(TRUTH)) * np.random.default_rng(0).standard_normal(TRUTH.shape)
    assert shortfall(ff.degrade(TRUTH, 1, psf=1.0, noise=0).compute() + errors, TRUTH, psf=1.0) < 0.3


def test_cross_validation_gives_way_under_a_slight_blur():
    assert ff.strength_curve(BLURRED, psf=1.2, prior="tikhonov").criterion == "generalised cross-validation"
    noisy = ff.degrade(TRUTH, 1, psf=0.3, noise=8, seed=0).compute()
    assert shortfall(noisy, TRUTH, psf=0.3, prior="gradient") < 0.3


def test_an_unknown_blur_is_measured():
    assert psnr(ff.restore(BLURRED), TRUTH) > psnr(BLURRED, TRUTH) + 1.5


def test_the_psf_comes_from_fuse_until_another_stage_changes_the_blur():
    burst = ff.degrade(photo(64), 2, psf="box:3", noise=1, shifts=8)
    fused = ff.fuse(xr.DataArray(burst, dims=list("tyx")), 2, psf="box:3", reference=0).compute()
    restored = ff.restore(fused)
    assert np.array(options(restored)["psf"]) == pytest.approx(np.full((3, 3), 1 / 9), abs=1e-6)
    assert options(ff.restore(restored, strength=1))["psf"] != options(restored)["psf"]
    assert options(ff.restore(fused, psf=0, strength=1))["psf"] == [[1]]


def test_each_channel_has_its_own_strength_and_the_history_repeats_the_result():
    channels = np.stack([BLURRED, 100 * ff.degrade(TRUTH, 1, psf=1.2, noise=10).compute() + 5000])
    stack = xr.DataArray(channels, {"c": ["bright", "dim"]}, list("cyx"))
    result = ff.restore(stack, psf=1.2)
    used = options(result)
    assert used["strength"][1] > 4 * used["strength"][0]
    assert used["strength"][1] == ff.strength_curve(stack, psf=1.2, channel="dim").best
    np.testing.assert_allclose(
        ff.restore(stack, psf=used["psf"], strength=used["strength"], constrained=used["constrained"]),
        result,
        rtol=1e-3,
    )


def test_the_value_range_does_not_matter():
    scaled = ff.restore(BLURRED * 1e-4 - 3e-2, psf=1.2).compute()
    np.testing.assert_allclose((scaled + 3e-2) * 1e4, ff.restore(BLURRED, psf=1.2), atol=0.2)


@pytest.mark.parametrize("prior", ["tv", "tikhonov"])
def test_missing_pixels_stay_missing_and_spoil_nothing(prior):
    valid = np.random.default_rng(0).random(TRUTH.shape) > 0.03
    valid[30:50, 40:60] = False
    result = ff.restore(np.where(valid, BLURRED, 1e6), psf=1.2, prior=prior, valid=valid).compute()
    np.testing.assert_array_equal(np.isnan(result), ~valid)
    whole = ff.restore(BLURRED, psf=1.2, prior=prior).compute()
    assert np.mean((result - TRUTH)[valid] ** 2) < 1.2 * np.mean((whole - TRUTH)[valid] ** 2)


@pytest.mark.parametrize("prior", ["tv", "gradient"])
@pytest.mark.parametrize(
    "image", [np.full((20, 20), 7.0), np.ones((1, 1)), np.ones((2, 9)), np.full((9, 9), np.nan)]
)
def test_featureless_images_come_back_as_they_were(image, prior):
    np.testing.assert_allclose(ff.restore(image, psf=1, prior=prior), image, rtol=1e-4)


@pytest.mark.parametrize("prior", ["tv", "tikhonov"])
def test_tiles_leave_no_seams(monkeypatch, prior):
    image = ff.degrade(np.tile(photo(40, 400, left=0), 2), 1, psf="box:3", noise=2).compute()
    whole = ff.restore(image, psf="box:3", prior=prior).compute()
    monkeypatch.setattr(tiles, "TILE_SIDE", 16)
    tiled = ff.restore(image, psf="box:3", prior=prior)
    assert len(tiled.chunks[1]) > 1
    assert np.abs(tiled.compute() - whole)[8:-8, 8:-8].max() < 0.5


def test_a_frame_reads_only_itself():
    stack, reads = counted(panning(2, 32), 500)
    result = ff.restore(stack, psf=1, prior="gradient")
    assert len(reads) <= 20  # 8 for the camera, and 12 for the sensor's defects.
    reads.clear()
    result[301].compute()
    assert reads == [301]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"strength": -1}, "strength is -1"),
        ({"strength": "high"}, "a number or 'auto'"),
        ({"strength": [1, 2]}, "2 entries"),
        ({"constrained": "yes"}, "constrained"),
        ({"prior": "smooth"}, "choose one of"),
        ({"psf": "wide"}, "psf must be"),
    ],
)
def test_bad_arguments_are_refused_before_reading(given, message):
    stack, reads = counted(panning(2, 32))
    with pytest.raises(ValueError, match=message):
        ff.restore(stack, **given)
    assert not reads
