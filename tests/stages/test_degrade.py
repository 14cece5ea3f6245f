import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scenes import photo, texture
from scipy import ndimage

import framefuse as ff
from framefuse.stack import tiles


@pytest.mark.parametrize("scale", [1, 2, 3, 4])
def test_the_default_is_binning(scale):
    image = photo(50)
    size = 50 // scale
    binned = image[: size * scale, : size * scale].reshape(size, scale, size, scale).mean(axis=(1, 3))
    np.testing.assert_allclose(ff.degrade(image, scale), binned, atol=1e-3)


def test_the_scene_is_convolved_and_shifted_with_the_documented_signs():
    image, lopsided = photo(48), np.array([[0, 1, 0], [0, 4, 2], [0, 0, 1]]) / 8
    frames = ff.degrade(image, 2, psf=lopsided, offset=0, shifts=[(0, 0), (0.5, -1)]).compute()
    blurred = ndimage.convolve(image, lopsided)
    np.testing.assert_allclose(frames[0], blurred[::2, ::2], atol=1e-3)
    np.testing.assert_allclose(frames[1, :, 1:], blurred[1::2, :-2:2], atol=1e-3)


def test_fractional_shifts_are_exact_on_a_wave():
    wave = np.sin(0.4 * np.arange(120)) * np.ones((8, 1))
    frame = ff.degrade(wave, 2, psf=0, shifts=[(0, 0.3)]).compute()[0, 0]
    np.testing.assert_allclose(frame[10:-10], np.sin(0.4 * (2 * np.arange(60) + 1.1))[10:-10], atol=1e-4)


def test_the_airy_pattern_is_dark_at_its_radius():
    point = np.zeros((61, 61))
    point[30, 30] = 1
    profile = ff.degrade(point, 1, psf="airy:6").compute()[30, 30:39]
    assert profile.argmin() == 6
    assert profile[8] > 0.01 * profile[0]


def test_noise_has_the_stated_size():
    flat = np.full((200, 200), 400.0)
    assert ff.degrade(flat, 1, noise=3).std().compute() == pytest.approx(3, rel=0.02)
    assert ff.degrade(flat, 1, noise=ff.Noise(30, 4)).std().compute() == pytest.approx(50, rel=0.02)
    image = texture((200, 200))
    assert np.mean(np.abs(ff.degrade(image, 1, impulse=0.1).compute() - image) > 1e-3) == pytest.approx(
        0.1, 0.06
    )


def test_the_seed_decides_and_the_chunks_do_not():
    clip, options = texture((3, 40, 40)), {"noise": ff.Noise(2, 1), "impulse": 0.02, "shifts": 3}
    whole = ff.degrade(clip, 2, **options).compute()
    np.testing.assert_array_equal(ff.degrade(da.from_array(clip, (2, 7, 33)), 2, **options), whole)
    assert not np.allclose(ff.degrade(clip, 2, seed=1, **options), whole)


def test_tiles_leave_no_seam(monkeypatch):
    image, options = texture((451, 70)), {"psf": 1.5, "shifts": [(1.3, -0.4)]}
    whole = ff.degrade(image, 2, **options).compute()
    monkeypatch.setattr(tiles, "TILE_SIDE", 16)
    tiled = ff.degrade(image, 2, **options)
    assert len(tiled.chunks[1]) > 1
    np.testing.assert_allclose(tiled, whole, atol=1e-3)


def test_coordinates_move_to_the_coarse_grid():
    image = xr.DataArray(photo(8), {"y": 0.1 * np.arange(8)}, ["y", "x"])
    burst = ff.degrade(image, 2, shifts=3)
    assert burst.dims == ("t", "y", "x")
    np.testing.assert_allclose(burst.y, [0.05, 0.25, 0.45, 0.65])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"psf": "auto"}, "cannot measure"),
        ({"psf": "disc:3"}, "psf must be"),
        ({"psf": np.zeros((3, 3))}, "positive sum"),
        ({"noise": -1}, "0 or more"),
        ({"noise": [1, 2]}, "1 channels"),
        ({"shifts": [(0, 0)]}, "1 shifts for 2 frames"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        ff.degrade(np.ones((2, 8, 8)), 2, **options)


@pytest.mark.parametrize(("value", "deviation"), [(60, 3), (100, 3), (108, 5)])
def test_shot_noise_starts_at_the_offset(value, deviation):
    frame = ff.degrade(np.full((200, 200), float(value)), 1, noise=ff.Noise(3, 2, 100)).compute()
    assert (frame.mean(), frame.std()) == pytest.approx((value, deviation), rel=0.02)
