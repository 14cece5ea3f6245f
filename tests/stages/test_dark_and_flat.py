import dask.array as da
import numpy as np
import pytest
import xarray as xr
from skimage import data

import framefuse as ff
from framefuse.stack.labelled import Stack
from framefuse.stages.sensor import Sensor

RNG = np.random.default_rng(0)
CLEAN = np.asarray(ff.degrade(data.camera()[100:196, 200:312], 2, noise=1, shifts=6)) + 20
DARK = RNG.uniform(90, 130, CLEAN.shape[1:]).astype(np.float32)
GAIN = RNG.uniform(0.7, 1.3, CLEAN.shape[1:]).astype(np.float32)
GAIN /= GAIN.mean()
RAW = CLEAN * GAIN + DARK


def values(stack, axes=None, valid=None, **sensor):
    return Sensor(**sensor).correct(Stack.of(stack, axes, valid)).data.compute().squeeze()


@pytest.mark.parametrize("flat", [GAIN, DARK + 900 * GAIN, np.stack([DARK + n * GAIN for n in (800, 990)])])
def test_a_flat_is_gains_or_recorded_frames(flat):
    darks = np.stack([DARK - 3, DARK + 3])
    np.testing.assert_allclose(values(RAW, dark=darks, flat=flat), CLEAN, atol=1e-3)


@pytest.mark.parametrize(
    "stage",
    [
        lambda stack, **sensor: ff.super_resolve(stack, 2, psf="binning", noise=1, reference=0, **sensor),
        lambda stack, **sensor: ff.fuse(stack, 2, psf="binning", noise=1, **sensor)[2],
        lambda stack, **sensor: ff.inpaint(stack, **sensor),
        lambda stack, **sensor: ff.estimate_motion(stack, **sensor)[0],
        lambda stack, **sensor: ff.register(stack, **sensor).matrices,
    ],
)
def test_a_stage_gives_what_a_perfect_sensor_would(stage):
    error = np.asarray(stage(RAW, dark=DARK, flat=GAIN)) - np.asarray(stage(CLEAN))
    assert np.nanmean(np.abs(error)) < 0.02


def test_each_channel_has_its_own_dark():
    colour = np.stack([CLEAN + 5, CLEAN + 7, CLEAN + 9], axis=-1)
    for dark in ([5, 7, 9], np.broadcast_to([5, 7, 9], colour.shape[1:])):
        np.testing.assert_allclose(values(colour, dark=dark), np.stack([CLEAN] * 3, axis=1), atol=1e-3)


def test_nodata_is_judged_before_the_dark_is_subtracted():
    frames = xr.DataArray(np.full((2, 8, 8), 100, np.uint16), dims=tuple("tyx"), attrs={"nodata": 0})
    frames[0, 1, 1] = 0
    valid = np.ones((8, 8), bool)
    valid[2, 2] = False
    stack = Sensor(dark=100).correct(Stack.of(frames, valid=valid))
    assert np.argwhere(~stack.usable().compute().squeeze()).tolist() == [[0, 1, 1], [0, 2, 2], [1, 2, 2]]


def test_the_history_records_the_correction_and_the_stored_type():
    frames = xr.DataArray(RAW.astype(np.uint16), dims=tuple("tyx"))
    result = ff.fuse(frames, 2, dark=100)
    assert result.attrs["history"][-1]["options"]["sensor"] == {"dark": 100}
    assert result.attrs["source_dtype"] == "uint16"


def test_chunks_do_not_matter():
    sensor = {"dark": DARK, "flat": GAIN, "line_offset": 1.3}
    np.testing.assert_array_equal(values(da.from_array(RAW, (4, 7, 9)), **sensor), values(RAW, **sensor))


@pytest.mark.parametrize(
    ("sensor", "message"),
    [
        ({"dark": DARK[1:]}, "dark has shape"),
        ({"dark": "dark.tif"}, "not a path"),
        ({"dark": np.nan}, "finite number"),
        ({"dark": [1, 2]}, "2 entries"),
        ({"flat": 2}, "flat has shape"),
        ({"flat": DARK * np.nan}, "no usable pixel"),
        ({"dark": DARK + 1, "flat": DARK}, "no brighter than dark"),
        ({"defects": "no"}, "defects is"),
    ],
)
def test_bad_arguments_are_named(sensor, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ff.fuse(RAW, 2, **sensor)


def test_saturated_pixels_are_still_known_as_such():
    frames = (RAW * 16).clip(0, 4095).astype(np.uint16)
    stack = Sensor(dark=DARK, flat=GAIN).correct(Stack.of(frames))
    saturated = stack.data.compute().squeeze()[frames == 4095]
    assert np.mean(saturated >= stack.ceilings[0]) > 0.95
    assert stack.ceilings[0] >= saturated.min()
    assert Sensor(dark=DARK).correct(Stack.of(frames // 3)).ceilings == [np.inf]


def test_a_second_dark_is_warned_of():
    once = ff.inpaint(xr.DataArray(RAW, dims=tuple("tyx")), dark=DARK)
    with pytest.warns(UserWarning, match="already been corrected with a dark"):
        ff.fuse(once, 2, dark=DARK)
