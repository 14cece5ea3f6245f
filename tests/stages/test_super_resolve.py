import json
import pickle

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scenes import counted, panning, photo, psnr, texture

import framefuse as ff
from framefuse.imaging.warps.resample import upscale
from framefuse.stack import tiles
from framefuse.stages.reconstruction import still

TOLD = {"psf": "binning", "noise": 1}


@pytest.fixture(scope="module")
def clip():
    scene = np.stack([photo(96, None, 90 + t % 2 + t // 4, 190 + t // 2) for t in range(7)])
    return scene, ff.degrade(scene, 2, noise=1).compute()


@pytest.mark.parametrize(("effort", "gain"), [("fast", 3), ("normal", 6), ("best", 6)])
def test_video_beats_interpolation(clip, effort, gain):
    scene, shot = clip
    result = ff.super_resolve(shot, 2, effort=effort, **TOLD)
    assert (result.shape, result.dtype) == (scene.shape, np.float32)
    assert psnr(result[3], scene[3]) > psnr(upscale(shot[3], 2), scene[3]) + gain


@pytest.mark.parametrize("scale", range(1, 9))
def test_a_still_beats_interpolation_at_every_scale(scale):
    scene = photo(168 if scale > 5 else 120)[: 168 // scale * scale, : 168 // scale * scale]
    burst = ff.degrade(scene, scale, noise=3, shifts=12).compute()
    result = ff.super_resolve(burst, scale, reference=0, psf="binning", noise=3)
    assert psnr(result, scene) > psnr(upscale(burst[0], scale), scene) + 2


def test_told_nothing_it_still_gains(clip):
    scene, shot = clip
    assert psnr(ff.super_resolve(shot, 2)[3], scene[3]) > psnr(upscale(shot[3], 2), scene[3]) + 3


def test_the_automatic_still_lies_at_the_mean_position():
    scene, shifts = photo(120), np.random.default_rng(0).uniform(0, 5, (9, 2))
    result = ff.super_resolve(ff.degrade(scene, 2, noise=1, shifts=shifts), 2, reference="auto", **TOLD)
    assert psnr(result, ff.degrade(scene, 1, shifts=[2 * shifts.mean(axis=0)])[0], 12) > 35


def test_frames_beyond_the_draft_improve_the_still(monkeypatch):
    monkeypatch.setattr(still, "DRAFT", 4)
    scene = photo(80)
    burst = ff.degrade(scene, 2, noise=8, shifts=40).compute()
    few, many = (ff.super_resolve(burst[:n], 2, reference=0, psf="binning", noise=8) for n in (4, 40))
    assert psnr(many, scene) > psnr(few, scene) + 2


@pytest.mark.parametrize("reference", [None, 3])
@pytest.mark.parametrize("hazard", ["cut", "foreign frame", "occlusion"])
def test_no_ghost(clip, hazard, reference):
    scene, shot = clip
    spoilt = shot.copy()
    where = {"cut": np.s_[:3], "foreign frame": np.s_[2], "occlusion": np.s_[4:, 10:30, 10:30]}[hazard]
    spoilt[where] = texture(shot.shape[1:])[where[1:] if hazard == "occlusion" else ...]
    result = ff.super_resolve(spoilt, 2, reference=reference, **TOLD)
    alone = ff.super_resolve(shot[3], 2, **TOLD)
    assert psnr(result[3] if reference is None else result, scene[3]) > psnr(alone, scene[3])


@pytest.mark.parametrize(("factor", "base"), [(257, 0), (1e-9, 0), (1e20, 0), (3, -5000), (1, 1e5)])
def test_the_value_range_does_not_matter(clip, factor, base):
    shot = clip[1][2:5].astype(float)
    moved = ff.super_resolve(shot * factor + base, 2, psf="binning", noise=factor)[1].compute().astype(float)
    assert psnr((moved - base) / factor, ff.super_resolve(shot, 2, **TOLD)[1]) > 55


@pytest.mark.parametrize("dtype", [bool, np.int8, ">u2", np.int64, np.float16])
@pytest.mark.parametrize("shape", [(1, 1), (2, 1, 9), (3, 5, 2), (2, 9, 70)])
@pytest.mark.parametrize("reference", [None, "auto"])
def test_tiny_constant_stacks_of_any_dtype_stay_constant(dtype, shape, reference):
    np.testing.assert_allclose(ff.super_resolve(np.ones(shape, dtype), 2, reference=reference), 1, atol=1e-3)


def test_chunks_scheduler_and_pickling_do_not_matter(clip):
    shot = clip[1]
    before = shot.copy()
    whole = ff.super_resolve(shot, 2, effort="fast").compute()
    chunked = pickle.loads(pickle.dumps(ff.super_resolve(da.from_array(shot, (3, 20, 17)), 2, effort="fast")))
    np.testing.assert_array_equal(chunked[4].compute(scheduler="synchronous"), whole[4])
    np.testing.assert_array_equal(shot, before)


def test_one_frame_reads_only_its_window(clip):
    stack, reads = counted(clip[1], 2000)
    result = ff.super_resolve(stack, 2, radius=2)
    assert len(reads) <= 48
    reads.clear()
    result[1000].compute()
    assert sorted(reads) == [998, 999, 1000, 1001, 1002]


@pytest.mark.parametrize("reference", [None, 1])
def test_tiles_leave_no_seam(monkeypatch, reference):
    shot = ff.degrade(panning(3, 64, 320), 1, psf=0.8, noise=1).compute()
    whole = ff.super_resolve(shot, 1, reference=reference, psf=0.8, noise=1)
    monkeypatch.setattr(tiles, "TILE_SIDE", 16)
    tiled = ff.super_resolve(shot, 1, reference=reference, psf=0.8, noise=1)
    assert len(tiled.chunks[-1]) > 1
    assert psnr(tiled, whole) > 48


def test_channels_share_motion_and_keep_their_ranges(clip):
    scene, shot = clip
    stack = np.stack([shot, 5000 - 10 * shot, np.random.default_rng(0).normal(0, 1, shot.shape)], axis=-1)
    result = ff.super_resolve(stack, 2, psf="binning", noise=[1, 10, 1])[3].compute()
    plain = psnr(upscale(shot[3], 2), scene[3])
    assert psnr(result[..., 0], scene[3]) > plain + 5
    assert psnr((5000 - result[..., 1]) / 10, scene[3]) > plain + 5


def test_planes_are_never_mixed(clip):
    shot = clip[1][:3]
    result = ff.super_resolve(np.stack([shot, shot[:, ::-1]], axis=1), 2, axes="tzyx", **TOLD)
    assert psnr(result[1, 0], ff.super_resolve(shot, 2, **TOLD)[1]) > 50


def test_masked_pixels_are_filled_from_other_frames_or_left_missing(clip):
    scene, shot = clip
    spoilt, valid = shot.copy(), np.ones(shot.shape, bool)
    valid[3, 10:16, 10:16] = valid[:, 28:40, 28:40] = False
    spoilt[~valid] = 1e6
    result = ff.super_resolve(spoilt, 2, valid=valid, **TOLD)[3].compute()
    assert psnr(result[:50, :50], scene[3, :50, :50]) > 33
    assert np.isnan(result[64:72, 64:72]).all()
    assert np.nanmax(result) < 300


def test_labels_and_history(clip):
    coords = {"T": np.arange(7) * 0.5, "y": ("y", 5 + 0.2 * np.arange(48), {"units": "µm"})}
    stack = xr.DataArray(clip[1], coords, ["T", "y", "x"], attrs={"owner": "lab"})
    result = ff.super_resolve(stack, 2, reference=-1)
    assert (result.dims, result.y.units, result.owner) == (("y", "x"), "µm", "lab")
    np.testing.assert_allclose(result.y, 4.95 + 0.1 * np.arange(96))
    assert json.loads(json.dumps(result.history))[0]["options"]["reference"] == 6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"scale": 0}, "scale is 0"),
        ({"scale": 2.5}, "whole number"),
        ({"stack": np.zeros((0, 8, 8))}, "empty"),
        ({"stack": "cells.tif"}, "framefuse.read"),
        ({"stack": np.zeros((8, 8), complex)}, "real numbers"),
        ({"valid": np.ones((3, 8, 9), bool)}, "valid has shape"),
        ({"reference": 3}, "reference is 3"),
        ({"reference": "first"}, "'auto'"),
        ({"reference": 0, "radius": 1}, "radius does not apply"),
        ({"method": "magic"}, "'joint'"),
        ({"method": 3}, "not a method"),
        ({"effort": "max"}, "'best'"),
        ({"channel": "red"}, "no channel"),
        ({"offset": 5}, "offset is 5"),
    ],
)
def test_bad_input_is_refused_before_any_frame_is_read(options, words):
    stack, reads = counted(np.ones((3, 8, 8)))
    with pytest.raises((ValueError, TypeError), match=words):
        ff.super_resolve(**{"stack": stack, "scale": 2, **options})
    assert not reads
