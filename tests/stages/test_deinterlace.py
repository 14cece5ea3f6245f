import warnings

import numpy as np
import pytest
import xarray as xr
from skimage import data

import framefuse as ff


def pan(count=8, image=None):
    image = data.camera() if image is None else image
    return np.stack([image[120:184, 220 + 2 * t : 300 + 2 * t] for t in range(count)]).astype(np.float32)


def weave(frames, order):
    woven, late = frames[0::2].copy(), slice(int(order == "tff"), None, 2)
    woven[:, late] = frames[1::2, late]
    return woven


def error(result, truth):
    return float(np.sqrt(np.mean((np.asarray(result) - truth)[..., 8:-8, 8:-8] ** 2)))


def tagged(frames, flag):
    return xr.DataArray(frames, {"field_order": ("t", [flag] * len(frames))}, ("t", "y", "x"))


def test_a_bar_tagged_in_the_wrong_order_still_moves_forwards():
    bar = np.zeros((12, 48, 96), np.float32)
    for t in range(12):
        bar[t, :, 10 + 5 * t : 20 + 5 * t] = 200
    with pytest.warns(UserWarning, match="tagged top field first but look bottom field first"):
        result = ff.deinterlace(tagged(weave(bar, "bff"), 1)).values
    np.testing.assert_array_equal(result > 100, bar > 100)


def test_only_the_interlaced_half_of_a_clip_is_changed():
    scene = pan(16)
    clip = np.concatenate([scene[:8:2], weave(scene[8:], "tff")])
    result = ff.deinterlace(clip).compute()
    np.testing.assert_array_equal(result[:8], clip[:4].repeat(2, axis=0))
    for t in range(8, 16):
        assert error(result[t], scene[t]) < 0.3 * error(clip[t // 2], scene[t])


@pytest.mark.parametrize("method", ["joint", ff.methods.Joint(smoothness=2), ff.methods.NLM(patch=9)])
def test_other_fields_beat_averaging_and_measured_rows_stay_exact(method):
    scene = pan() / 7
    woven = weave(scene, "bff")
    result = ff.deinterlace(woven, order="bff", method=method)[4].compute()
    averaged = ff.deinterlace(woven, order="bff", method="line-average")[4].compute()
    np.testing.assert_allclose(averaged[2::2], (scene[4, 1:-2:2] + scene[4, 3::2]) / 2, atol=1e-4)
    np.testing.assert_array_equal(result[1::2], scene[4, 1::2])
    assert error(result, scene[4]) < 0.7 * error(averaged, scene[4])


@pytest.mark.parametrize("method", ["joint", "nlm"])
def test_denoising_cleans_the_measured_rows(method):
    scene = pan()
    noisy = ff.degrade(scene, 1, noise=10, interlace="tff").compute()
    result = ff.deinterlace(noisy, order="tff", method=method, denoise=True)[4]
    assert error(result[::2], scene[4, ::2]) < 0.8 * error(noisy[2, ::2], scene[4, ::2])


def test_the_flag_decides_where_the_picture_cannot():
    frame = weave(pan(2), "bff")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = ff.deinterlace(tagged(frame, 2), method="line-average").values
    np.testing.assert_array_equal(result[0, 1::2], frame[0, 1::2])


def test_colour_times_and_frame_rate_survive_a_round_trip():
    scene = xr.DataArray(
        pan(7, data.astronaut()), {"t": np.arange(7) / 50}, ("t", "y", "x", "c"), attrs={"frame_rate": 50}
    )
    woven = ff.degrade(scene, 1, interlace="bff")
    np.testing.assert_allclose(woven, weave(scene.values[:6], "bff"), atol=1e-3)
    fields, frames = ff.deinterlace(woven), ff.deinterlace(woven, rate="frame")
    assert (woven.frame_rate, fields.frame_rate, frames.frame_rate) == (25, 50, 25)
    np.testing.assert_allclose(fields.t, scene.t[:6])
    np.testing.assert_allclose(frames.t, scene.t[:6:2])
    assert np.abs(frames[1].values - scene[2].values).mean() < 1.5


def test_bad_arguments_are_named():
    for options in ({"order": "top"}, {"rate": 50}, {"method": "line-average", "denoise": True}):
        with pytest.raises(ValueError, match=list(options)[-1]):
            ff.deinterlace(pan(2), **options)
    with pytest.raises(ValueError, match="two frames or more"):
        ff.degrade(pan(1), 1, interlace="tff")


def test_the_commands_interlace_and_deinterlace(framefuse_command, tmp_path):
    scene, (first, woven, last) = pan(), (str(tmp_path / f"{name}.tif") for name in "abc")
    ff.write(first, scene)
    for words in (
        ["degrade", first, woven, "-s", "1", "--interlace", "bff"],
        ["deinterlace", woven, last, "--method", "line-average"],
    ):
        assert framefuse_command(*words).exit_code == 0
    np.testing.assert_allclose(ff.read(last)[::2, 1::2], scene[::2, 1::2], atol=1e-3)
