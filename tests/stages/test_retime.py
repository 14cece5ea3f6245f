import numpy as np
import pytest
import tifffile
import xarray as xr
from scenes import counted, panning, photo, psnr, texture

import framefuse as ff
from framefuse.stack import tiles

METHODS = ["joint", "steering"]


@pytest.mark.parametrize(("method", "least"), [("joint", 45), ("steering", 38)])
def test_dropped_frames_come_back_and_the_others_stay_exact(method, least):
    scene = panning(7, 48, step=(1, -1)) * np.float32(0.937)
    result = ff.retime(scene[::3], 3, method=method).compute()
    assert result.dtype == np.float32
    np.testing.assert_array_equal(result[::3], scene[::3])
    assert np.isfinite(result).all()
    assert min(psnr(result[t], scene[t]) for t in (1, 2, 4, 5)) > least


def test_paths_follow_acceleration():
    scene = np.stack([photo(64, left=190 + t * (t + 1) // 2) for t in range(7)])
    curved, straight = ff.retime(scene[::2], 2)[3], ff.retime(scene[2:5:2], 2)[1]
    assert psnr(curved, scene[3], 12) > psnr(straight, scene[3], 12) + 10


def test_an_object_covers_and_uncovers_its_background():
    scene = np.stack([texture((64, 80)) / 2] * 3)
    for t, frame in enumerate(scene):
        frame[16:48, 16 + 3 * t : 48 + 3 * t] = 80 + texture((32, 32), seed=1)
    assert psnr(ff.retime(scene[::2], 2)[1], scene[1]) > psnr(scene[::2].mean(axis=0), scene[1]) + 8


@pytest.mark.parametrize("method", METHODS)
def test_nothing_crosses_a_cut(method):
    first = panning(2, 48, step=(0, 2))
    clip = np.concatenate([first, [texture((48, 48))] * 2])
    result = ff.retime(clip, 3, method=method).compute()
    np.testing.assert_array_equal(result[4:6], clip[1:3])
    assert psnr(result[2], ff.retime(first, 3, method=method)[2]) > 50


def test_black_bars_do_not_hide_a_cut():
    clip = np.pad([100 + texture((40, 96), seed=seed) / 3 for seed in (0, 1)], ((0, 0), (12, 12), (0, 0)))
    np.testing.assert_array_equal(ff.retime(clip, 2)[1], clip[0])


@pytest.mark.parametrize("step", [(0, 3), (2, 2)])
def test_a_plain_square_on_black_moves(step):
    scene = np.zeros((3, 64, 64), np.float32)
    for t, frame in enumerate(scene):
        frame[16 + t * step[0] :, 16 + t * step[1] :][:20, :20] = 200
    assert psnr(ff.retime(scene[::2], 2)[1] + 1e-3, scene[1]) > psnr(scene[::2].mean(axis=0), scene[1]) + 6


def test_a_fade_is_no_cut():
    result = ff.retime([photo(48), 0.6 * photo(48)], 4)
    assert psnr(result[1], 0.9 * photo(48)) > 35


@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (20, 20)])
def test_flat_and_tiny_frames_are_interpolated(shape):
    result = ff.retime(np.stack([np.full(shape, 10), np.full(shape, 30)]), 4, axes="tyx").compute()
    np.testing.assert_allclose(result.mean(axis=(1, 2)), [10, 15, 20, 25, 30], atol=0.01)


def test_missing_pixels_come_from_the_other_frame():
    scene = panning(3, 48)
    valid = np.ones((2, 48, 48), bool)
    valid[0, 20:28, 20:28] = False
    result = ff.retime(np.where(valid, scene[::2], 9999), 2, valid=valid).compute()
    np.testing.assert_array_equal(np.isnan(result[::2]), ~valid)
    assert psnr(result[1], scene[1]) > 40


def test_colour_times_and_frame_rate_follow():
    grey = panning(5, 48)
    scene = np.stack([grey, 255 - grey, grey / 2], axis=-1)
    times = ("time", [0, 0.04, 0.08], {"units": "s"})
    clip = xr.DataArray(scene[::2], {"time": times}, ("time", "y", "x", "c"), attrs={"frame_rate": 25})
    result = ff.retime(clip, 2, method=ff.methods.Joint(smoothness=2))
    assert np.abs(result.values - scene)[:, 4:-4, 4:-4].mean() < 0.3
    for found in (result, ff.super_resolve(clip, 2, time_scale=2)):
        np.testing.assert_allclose(found.time, np.arange(5) * 0.02)
        assert (found.attrs["frame_rate"], found.time.units) == (50, "s")
    assert clip.attrs == {"frame_rate": 25}


def test_a_new_frame_reads_only_its_window():
    clip, reads = counted(panning(4, 32), 200)
    result = ff.retime(clip, 2)
    reads.clear()
    result[203].compute()
    assert sorted(reads) == [100, 101, 102, 103]


def test_tiles_leave_no_seam_and_agree_on_a_cut(monkeypatch):
    wide = texture((32, 904), sigma=2)
    clip = np.stack([wide[:, :900], wide[:, 4:], texture((32, 900), sigma=2, seed=1)])
    monkeypatch.setattr(tiles, "TILE_SIDE", 16)
    result = ff.retime(clip, 2)
    assert result.numblocks[2] > 1
    result = result.compute()
    assert np.abs(result[1] - wide[:, 2:-2])[:, 8:-8].max() < 2
    np.testing.assert_array_equal(result[3], clip[1])


@pytest.mark.parametrize("method", METHODS)
def test_space_and_time_are_upscaled_together(method):
    scene = panning(7, 64, step=(1, 2))
    options = {"method": method, "psf": "binning", "noise": 0, "effort": "fast"}
    coarse = ff.degrade(scene[::2], 2).compute()
    result = ff.super_resolve(coarse, 2, time_scale=2, **options)
    assert result.shape == scene.shape
    np.testing.assert_allclose(result[2], ff.super_resolve(coarse, 2, **options)[1], atol=1e-3)
    assert psnr(result[3], scene[3]) > psnr(result[2], scene[2]) - 1.5


def test_given_motion_is_used_between_frames():
    scene = panning(3, 48, step=(0, 2))
    options = {"time_scale": 2, "psf": "binning", "noise": 0, "radius": 0, "effort": "fast"}
    right, wrong = (
        psnr(ff.super_resolve(scene[::2], 1, motion=np.tile(step, (1, 48, 48, 1)), **options)[1], scene[1])
        for step in ([0.0, -4.0], [0.0, 4.0])
    )
    assert right > wrong + 10


def test_bad_arguments_are_refused():
    clip = panning(2, 32)
    for factor in (0, 1.5, 65):
        with pytest.raises(ValueError, match=r"factor is .*whole number"):
            ff.retime(clip, factor)
    with pytest.raises(ValueError, match="only one frame"):
        ff.retime(clip[0], 2)
    with pytest.raises(ValueError, match="'joint', 'steering'"):
        ff.retime(clip, 2, method="nlm")
    with pytest.raises(ValueError, match="time_scale does not apply"):
        ff.super_resolve(clip, 2, time_scale=2, reference=0)


def test_the_commands(framefuse_command):
    clip = panning(2, 32, step=(0, 2))
    ff.write("in.mkv", xr.DataArray(clip.astype(np.uint8), dims=list("tyx"), attrs={"frame_rate": 10}))
    assert framefuse_command("retime", "in.mkv", "out.mkv", "--factor", 3).exit_code == 0
    result = ff.read("out.mkv")
    assert (len(result), result.attrs["frame_rate"]) == (4, 30)
    assert framefuse_command("super-resolve", "in.mkv", "out.tif", "-s", 2, "--time-scale", 4).exit_code == 0
    assert tifffile.imread("out.tif").shape == (5, 64, 64)
