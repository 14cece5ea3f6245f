import dask.array as da
import numpy as np
import pytest
import xarray as xr
from skimage import data

import framefuse as ff
from framefuse.stack import tiles

TOLD = {"psf": "binning", "noise": 0.5, "defects": False}
PICTURE = np.moveaxis(data.astronaut()[60:188, 160:288], 2, 0).astype(np.float32)
BAND, GUIDE = PICTURE[0], PICTURE[1:]


def binned(image, scale=2):
    image = np.asarray(image)
    return image.reshape(*image.shape[:-2], -1, scale, image.shape[-1] // scale, scale).mean(axis=(-3, -1))


def error(result, truth=BAND):
    return np.sqrt(np.mean((np.asarray(result) - truth)[..., 6:-6, 6:-6] ** 2))


def solved(frames=None, scale=2, **options):
    return np.asarray(
        ff.super_resolve(binned(BAND, scale) if frames is None else frames, scale, **TOLD, **options)
    )


@pytest.mark.parametrize("scale", [2, 4])
def test_a_related_guide_halves_the_error_and_keeps_the_input(scale):
    alone, guided = solved(scale=scale), solved(scale=scale, guide=GUIDE)
    assert error(guided) < 0.55 * error(alone)
    assert np.abs(binned(guided - alone, scale)).mean() < 0.02


def test_units_of_the_guide_do_not_matter():
    assert np.abs(solved(guide=5e4 - 100 * GUIDE) - solved(guide=GUIDE)).max() < 0.1


@pytest.mark.parametrize("name", ["brick", "text", "coins", "noise", "flat", "missing"])
def test_an_unrelated_guide_changes_nothing(name):
    made = {"noise": np.random.default_rng(0).random((128, 128)), "flat": 0 * BAND, "missing": np.nan * BAND}
    guide = made[name] if name in made else getattr(data, name)()[30:158, 30:158]
    alone = solved()
    assert error(solved(guide=guide), alone) < 0.05 * error(alone)


def test_what_only_the_guide_shows_is_not_drawn():
    marked = GUIDE.copy()
    marked[:, 40:80, 61] += 150
    near = np.s_[44:76, 58:65]
    leak = (solved(guide=marked) - BAND)[near].mean(axis=0)
    assert np.abs(leak).max() < 0.05 * 150


def test_a_noisy_guide_does_not_spoil_a_good_burst():
    burst = ff.degrade(BAND, 2, noise=0.5, shifts=12)
    noisy = GUIDE + np.random.default_rng(0).normal(0, 8, GUIDE.shape)
    assert error(solved(burst, reference=0, guide=noisy)) < 1.03 * error(solved(burst, reference=0))


def test_each_date_has_its_own_guide_and_masked_ones_do_not_count():
    dates, guides = np.stack([BAND, BAND.T, BAND]), np.stack([GUIDE, GUIDE.swapaxes(1, 2), GUIDE])
    assert error(solved(binned(dates), guide=guides), dates) < 0.6 * error(solved(binned(dates)), dates)
    valid = np.ones((3, 64, 64), bool) & np.array([True, False, True])[:, None, None]
    still = solved(binned(dates), guide=guides, valid=valid, reference="auto")
    assert error(still) < 0.55 * error(solved())


def test_holes_stay_where_they_are():
    frame, guide = binned(BAND), GUIDE.copy()
    frame[10:20, 10:20], guide[0, 80:, 80:] = np.nan, np.nan
    alone, guided = solved(frame), solved(frame, guide=guide)
    assert np.array_equal(np.isnan(guided), np.isnan(alone))
    assert np.abs(guided - alone)[96:, 96:].max() < 0.01


def test_tiles_agree_with_the_whole(monkeypatch):
    picture = np.moveaxis(data.astronaut()[:96], 2, 0).astype(np.float32)
    whole = solved(binned(picture[0]), guide=picture[1:])
    monkeypatch.setattr(tiles, "TILE_SIDE", 64)
    tiled = ff.super_resolve(binned(picture[0]), 2, guide=da.from_array(picture[1:], 50), **TOLD)
    assert tiled.numblocks[-1] > 1
    assert error(tiled, whole) < 0.05 * error(whole, picture[0])


def on_map(values, pixel, left=0.0, top=0.0, crs="EPSG:32633"):
    rows, cols = (pixel * (np.arange(size) + 0.5) for size in values.shape[-2:])
    dims = ("band", "y", "x")[-values.ndim :]
    return xr.DataArray(values, {"y": top - rows, "x": left + cols}, dims, attrs={"crs": crs})


def test_a_map_of_another_extent_is_cut_to_the_result():
    frame, part = on_map(binned(BAND)[8:, :48], 20, top=-160), np.s_[..., 16:, :96]
    result = ff.super_resolve(frame, 2, guide=on_map(GUIDE, 10)[:, ::-1], **TOLD)
    assert np.allclose(result, solved(frame.values, guide=GUIDE[part]), atol=1e-3)
    assert result.attrs["history"][-1]["options"]["guide"] == {"channels": ["0", "1"], "frames": 1}
    with pytest.warns(UserWarning, match="guide covers only 50%"):
        half = ff.super_resolve(frame, 2, guide=on_map(GUIDE, 10)[..., :48], **TOLD).values
    assert error(half[:, :40], BAND[part][:, :40]) < 1.1 * error(result[:, :40], BAND[part][:, :40])


@pytest.mark.parametrize(
    ("guide", "words"),
    [
        (on_map(GUIDE, 20), "pixels are not the result's"),
        (on_map(GUIDE, 10, left=5), "pixels are not the result's"),
        (on_map(GUIDE, 10, left=1e5), "other ground"),
        (on_map(GUIDE, 10, crs="EPSG:32634"), "reproject"),
        (GUIDE[:, :100], "guide has shape"),
    ],
)
def test_a_guide_that_does_not_fit_is_refused(guide, words):
    with pytest.raises(ValueError, match=words):
        ff.super_resolve(on_map(binned(BAND), 20), 2, guide=guide, **TOLD)
