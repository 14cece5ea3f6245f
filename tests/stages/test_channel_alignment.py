"""Channels are aligned to known shifts, turns and magnifications, and super-resolved from their own samples."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage
from skimage import data

import framefuse as ff

VERSION_2 = Path(__file__).parent / "data" / "registration_v2.json"
SCENE = ndimage.gaussian_filter(data.camera()[60:316, 140:396].astype(float), 1)


def matrix(shift, degrees=0.0, zoom=1.0, side=128):
    cos, sin = zoom * np.cos(np.radians(degrees)), zoom * np.sin(np.radians(degrees))
    turn, middle = np.array([[cos, -sin], [sin, cos]]), np.full(2, (side - 1) / 2)
    return np.vstack([np.column_stack([turn, middle - turn @ middle + shift]), [0, 0, 1]])


TRUE = matrix((3.3, -4.6), 1.0, 1.015)


def seen(scene, moved):
    return ndimage.affine_transform(scene, moved, mode="nearest")


def error(found, true=TRUE, side=128):
    corners = np.array([[0, 0, side, side], [0, side, 0, side], [1, 1, 1, 1]])
    return np.abs((found - true) @ corners).max()


def spots(seed, shape=(128, 128), count=40, sigma=1.5):
    rng, image = np.random.default_rng(seed), np.zeros(shape)
    image[tuple(rng.integers(0, shape, (count, len(shape))).T)] = rng.uniform(0.5, 1, count)
    image = ndimage.gaussian_filter(image, sigma)
    return 200 * image / image.max()


def noisy(image, sigma=2.0):
    return np.random.default_rng(0).normal(image, sigma).astype(np.float32)


def named(values, dims, names, **coords):
    return xr.DataArray(values, dims=list(dims), coords={"c": names, **coords})


def alignment_of(*matrices, shape=(128, 128), **more):
    return ff.Registration(matrices=matrices, model="affine", reference=0, shape=shape, across="c", **more)


PART = SCENE[40:168, 60:188]
PAIRS = {
    "beads": (spots(0), 0.3 * spots(0)),
    "negative": (PART, 255 - PART),
    "folded contrast": (PART, 2 * np.abs(PART - 110)),
    "partly shared": (spots(0) + spots(1), spots(0) + spots(2)),
}


@pytest.mark.parametrize("kind", PAIRS)
def test_a_shift_turn_and_magnification_are_found(kind):
    fixed, other = PAIRS[kind]
    stack = named(noisy([seen(other, TRUE), fixed]), "cyx", ["GFP", "DAPI"])
    found = ff.register(stack, across="c", reference="DAPI", model="affine")
    assert error(found.matrices[0]) < (0.1 if kind in ("beads", "negative") else 0.7)  # At the worst corner.
    assert np.array_equal(found.matrices[1], np.eye(3))
    assert (found.channels, found.reference) == (("GFP", "DAPI"), 1)


def test_frames_too_dim_alone_are_matched_together():
    true = matrix((2.4, -1.7))
    stack = noisy([[spots(0), 0.1 * seen(spots(0), true)]] * 12, 12)
    assert error(ff.register(stack, across="c", axes="tcyx").matrices[1], true) < 0.4


@pytest.mark.parametrize("other", [spots(5), np.zeros((128, 128)), PART], ids=["spots", "noise", "picture"])
def test_a_channel_that_shares_nothing_stays_with_a_warning(other):
    with pytest.warns(UserWarning, match=r"channels \[1\] share too little"):
        found = ff.register(noisy([spots(0), other]), across="c", model="affine", axes="cyx")
    assert found.failed.tolist() == [False, True]
    assert np.array_equal(found.matrices[1], np.eye(3))


@pytest.mark.parametrize("model", ["translation", "affine"])
def test_a_few_unrelated_spots_are_not_laid_on_each_other(model):
    for seed in range(3):
        with pytest.warns(UserWarning, match="share too little"):
            ff.register(
                noisy([spots(seed + n, count=5) for n in (0, 100)]), across="c", model=model, axes="cyx"
            )


def test_volumes_are_aligned_in_depth_and_the_shift_follows_the_planes_spacing():
    beads, true = spots(0, (16, 64, 64)), np.eye(4)
    true[1:, 1:], true[0, 3] = matrix((2.2, -1.4), 1.0, 1.01, 64), 1.4

    def volume(values, step):
        return named(values, "czyx", ["a", "b"], z=("z", step * np.arange(values.shape[1]), {"units": "µm"}))

    stack = volume(noisy([beads, seen(beads, true)], 1), 0.2)
    found = ff.register(stack, across="c", model="similarity")
    assert found.matrices[1, 0, 3] == pytest.approx(1.4, abs=0.1)
    assert error(found.matrices[1, 1:, 1:], true[1:, 1:], 64) < 0.2
    coarse = found.apply(volume(stack.values[:, ::2], 0.4)).values
    assert np.nanstd(coarse[1] - coarse[0]) < 0.25 * np.std(beads)
    assert found.apply(stack.isel(z=8)).shape == (2, 64, 64)


def test_it_applies_by_name_to_any_frames_and_planes():
    alignment = alignment_of(np.eye(3), TRUE, channels=["a", "b"])
    stack = named(np.tile([seen(PART, TRUE), PART], (3, 2, 1, 1, 1)), "tzcyx", ["b", "a"])
    aligned = alignment.apply(stack, border="crop")
    assert np.abs(aligned.sel(c="a").values - aligned.sel(c="b").values).mean() < 0.5
    assert np.array_equal(
        alignment.apply(stack.sel(c="b")), alignment.apply(stack).sel(c="b"), equal_nan=True
    )
    assert alignment.apply_points([1, 10, 20])[1:] == pytest.approx((TRUE @ [10, 20, 1])[:2])
    with pytest.warns(UserWarning, match="paired in order"):
        alignment.apply(stack.assign_coords(c=["x", "y"]))
    with pytest.raises(ValueError, match="channels of those names"):
        alignment.apply(stack.assign_coords(c=["b", "y"]))
    with pytest.raises(ValueError, match="crop afterwards"):
        alignment.apply(stack[..., 1:])
    with pytest.raises(ValueError, match="apply it to the stack"):
        ff.super_resolve(stack, 2, motion=alignment)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "dense"}, "model"),
        ({"group": 2}, "for drift"),
        ({"reference": "DAPI"}, "no channel is named"),
        ({"axes": "tyx"}, "only one channel"),
        ({"across": "z"}, "across"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        ff.register(np.zeros((2, 16, 16)), **{"across": "c", "axes": "cyx", **options})


def test_version_2_loads_and_only_channels_need_it(tmp_path):
    loaded = ff.Registration.load(VERSION_2)
    assert (loaded.across, loaded.channels, loaded.z_step) == ("c", ("DAPI", "GFP"), 0.2)
    assert loaded.matrices[1, :3, 3].tolist() == [0.5, 2.0, -1.25]
    loaded.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(VERSION_2.read_text())
    loaded.save(tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_text().startswith("c,dz,dy,dx,")
    ff.Registration.load(VERSION_2.with_name("registration_v1.json")).save(tmp_path / "drift.json")
    assert json.loads((tmp_path / "drift.json").read_text())["version"] == 1


def burst(moved):
    """Two channels of 64 x 64 pixels that drift together, the second out of place by `moved`."""
    finer = np.array([[2, 0, 0.5], [0, 2, 0.5], [0, 0, 1]])
    within = np.array([[1, 0, 60], [0, 1, 60], [0, 0, 1]])
    shifts = np.vstack([[0, 0], np.random.default_rng(1).uniform(-2, 2, (7, 2))])
    sharp = data.camera()[60:316, 140:396].astype(float)

    def frame(shift, own):
        fine = seen(sharp, within @ finer @ matrix(shift) @ own @ np.linalg.inv(finer))[:128, :128]
        return fine.reshape(64, 2, 64, 2).mean(axis=(1, 3))

    frames = noisy([[frame(shift, np.eye(3)), frame(shift, moved)] for shift in shifts], 1)
    return named(frames, "tcyx", ["a", "b"]), sharp[60:188, 60:188]


def rms(image, truth):
    return np.sqrt(np.mean((np.asarray(image) - truth)[..., 20:-20, 20:-20] ** 2, axis=(-2, -1)))


@pytest.mark.parametrize("order", ["alone", "then drift", "after drift"])
def test_super_resolve_goes_back_to_each_channels_samples(order):
    moved = matrix((3.4, -4.5), 1.0, 1.015, 64)
    (stack, truth), alignment = burst(moved), alignment_of(np.eye(3), moved, shape=(64, 64))
    drift = None if order == "alone" else ff.register(stack, reference=0, channel=0)
    aligned = alignment.apply(drift.apply(stack) if order == "after drift" else stack)
    aligned = drift.apply(aligned) if order == "then drift" else aligned
    options = {"reference": 0, "noise": 1.0, "psf": "binning"}
    still = ff.super_resolve(aligned, 2, **options).compute()
    errors = rms(still, truth)
    assert errors[1] < 1.5 * errors[0]
    assert errors[0] < 1.1 * rms(ff.super_resolve(stack.sel(c="a"), 2, **options), truth)
    assert np.isnan(still[1, :2]).all()
    with pytest.warns(UserWarning, match="interpolated"):
        twice = ff.super_resolve(aligned.compute(), 2, **options)
    assert errors[1] < 0.5 * rms(twice, truth)[1]


def test_video_of_volumes_loses_nothing_in_the_channel_that_stays():
    moved = np.eye(4)
    moved[:3, 3] = 1, 3, -4
    stack, truth = burst(moved[1:, 1:])
    aligned = alignment_of(np.eye(4), moved, shape=(2, 64, 64)).apply(stack.expand_dims(z=2))
    options = {"noise": 1.0, "psf": "binning"}
    errors = rms(ff.super_resolve(aligned, 2, **options).isel(t=0), truth)
    assert np.isnan(errors[0, 1])  # No plane of the second channel lies there.
    assert np.nanmax(errors) < 1.15 * rms(ff.super_resolve(stack.sel(c="a"), 2, **options)[0], truth)
