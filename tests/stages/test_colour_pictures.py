import numpy as np
import pytest
import xarray as xr
from scipy import ndimage
from skimage import data

import framefuse as ff
from framefuse.methods import Joint
from framefuse.stages.reconstruction import still

TOLD = {"psf": "binning", "noise": 3, "defects": False}
SCENE = data.astronaut()[40:136, 170:266].astype(np.float32)
SHIFTS = np.random.default_rng(0).uniform(-1, 1, (9, 2)) * (np.arange(9) != 4)[:, None]


def filmed(scene=SCENE):
    return xr.DataArray(np.asarray(ff.degrade(scene, 2, noise=3, shifts=SHIFTS)), dims=tuple("tyxc"))


def error(result, truth=SCENE):
    return np.sqrt(np.mean((np.asarray(result) - truth)[6:-6, 6:-6] ** 2))


def luma_of(stack, **options):
    return ff.super_resolve(stack, 2, **TOLD, **options).attrs["history"][-1]["options"].get("luma")


@pytest.mark.parametrize("effort", ["fast", "normal"])
def test_video_by_its_brightness_is_better_than_three_solves(effort):
    ours, apart = (
        ff.super_resolve(filmed(), 2, method=Joint(luma=own), effort=effort, **TOLD)[4]
        for own in (True, False)
    )
    assert error(ours) < error(apart)


def test_a_still_is_too_and_batches_change_little(monkeypatch):
    ours, apart = (
        error(ff.super_resolve(filmed(), 2, method=Joint(luma=own), reference=4, **TOLD))
        for own in (True, False)
    )
    assert ours < apart
    monkeypatch.setattr(still, "DRAFT", 5)
    assert error(ff.super_resolve(filmed(), 2, reference=4, **TOLD)) < 1.06 * ours


def test_a_colour_that_changes_at_one_brightness_keeps_its_time_course():
    stack = filmed()
    stack[4, 18:30, 18:30] += np.array([30, 0, -30])
    change = (ff.super_resolve(stack, 2, **TOLD)[4].values - SCENE)[42:54, 42:54].mean(axis=(0, 1))
    assert np.allclose(change, [30, 0, -30], atol=2)


def test_a_pixel_that_lacks_one_colour_keeps_the_others():
    stack = filmed()
    stack[:, 20:26, 20:26, 0] = np.nan
    result = ff.super_resolve(stack, 2, reference=4, **TOLD).values
    assert np.abs(result - SCENE)[40:52, 40:52, 1:].mean() < 5


@pytest.mark.parametrize("name", ["astronaut", "chelsea", "coffee", "immunohistochemistry"])
def test_photographs_are_solved_by_their_brightness(name):
    assert luma_of(filmed(getattr(data, name)()[100:292, 100:292])) == pytest.approx([1 / 3] * 3, abs=1e-3)


def test_stains_bands_and_unlabelled_channels_stay_independent():
    spots = ndimage.gaussian_filter(2000.0 * (np.random.default_rng(0).random((96, 96, 3)) < 0.01), (2, 2, 0))
    assert luma_of(filmed(spots + 10).assign_attrs(rgb=True)) is None
    assert luma_of(filmed().assign_attrs(rgb=True, crs="EPSG:32633")) is None
    assert luma_of(filmed().transpose(*"tcyx")) is None
    assert luma_of(filmed().assign_attrs(rgb=False)) is None


def test_a_video_file_is_solved_by_its_own_luma(tmp_path):
    ff.write(tmp_path / "clip.mp4", filmed().clip(0, 255).astype(np.uint8).assign_attrs(rgb=True))
    assert luma_of(ff.read(tmp_path / "clip.mp4")) == [0.299, 0.587, 0.114]
