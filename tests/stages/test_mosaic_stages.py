"""Bayer mosaics in the stages around the solver: the sensor, motion, registration and calibration."""

import warnings

import numpy as np
import pytest
import xarray as xr
from sensors import drift_error, faint_scene, recorded, spots
from skimage import data

import framefuse as ff
from framefuse.stack.labelled import Stack
from framefuse.stack.mosaic import PATTERNS, colour_indices, pattern_from, stated_pattern, with_pattern
from framefuse.stages.registration.original_samples import as_registered
from framefuse.stages.sensor import Sensor

SHIFTS = np.array([(0, 0), (1.1, -2.6), (0.4, 3.2), (-3, 1), (2.5, 0.7), (-1.3, -0.9)])
TINT = np.array([100, 1000, 10])


def filmed(scene, pattern="RGGB", shifts=SHIFTS, noise=1.5):
    return ff.degrade(scene, 2, psf=1.0, noise=noise, shifts=shifts, mosaic=pattern).compute()


def labelled(frames, pattern):
    return with_pattern(xr.DataArray(frames, dims=("t", "y", "x")), pattern)


def frames_of(stack):
    return stack.data[0, 0, 0, :, 0].compute()


def mosaic_of(frames, pattern="RGGB"):
    return Stack.of(frames, "tyx").as_mosaic(pattern)


def drift_of(shifts, shape):
    matrices = np.tile(np.eye(3), (len(shifts), 1, 1))
    matrices[:, :2, 2] = shifts
    return ff.Registration(matrices=matrices, model="translation", reference=0, shape=shape)


@pytest.fixture(scope="module")
def raw():
    return filmed(data.astronaut()[20:274, 100:358] * (1, 0.6, 0.3))


def test_degrade_keeps_one_colour_in_each_pixel():
    scene = xr.DataArray(np.ones((12, 16, 3)) * TINT, dims=("y", "x", "c"), attrs={"rgb": True})
    frames = ff.degrade(scene, 2, shifts=2, mosaic="GBRG")
    assert frames.dims == ("t", "y", "x") and stated_pattern(frames) == "GBRG" and "rgb" not in frames.attrs
    np.testing.assert_allclose(frames[1, 2:4, 2:4], [[1000, 10], [100, 1000]], rtol=1e-4)
    with pytest.raises(ValueError, match="red, green and blue"):
        ff.degrade(np.ones((8, 8)), 2, mosaic="RGGB")


def test_a_coloured_flat_leaves_no_cast(raw):
    colours = colour_indices("RGGB", raw.shape[1:])
    dark, gain = np.array([60, 64, 70]), np.linspace(0.7, 1.3, raw.shape[2])
    flat = dark[colours] + gain * TINT[colours]
    found = Sensor(dark.tolist(), flat, defects=False).correct(mosaic_of(dark[colours] + gain * raw))
    assert found.mosaic == "RGGB"
    np.testing.assert_allclose(frames_of(found), raw, rtol=0.01, atol=0.01)


def test_green_saturates_alone(raw):
    frames = (raw * np.array([1, 3, 1])[colour_indices("RGGB", raw.shape[1:])]).clip(0, 255).astype(np.uint8)
    assert Sensor(dark=10, defects=False).correct(mosaic_of(frames)).ceilings == [245]


def test_a_hot_pixel_takes_its_own_colour(raw):
    frames = raw.copy()
    frames[:, 21, 109] += 150
    with pytest.warns(UserWarning, match=r"1 hot or dead pixel \(one is at y=21, x=109\)"):
        mended = frames_of(Sensor().correct(mosaic_of(frames)))
    assert np.abs(mended - raw)[:, 21, 109].mean() < 5
    assert (mended != frames).sum() == len(frames)


@pytest.mark.parametrize("shifts", [SHIFTS, 0 * SHIFTS], ids=["moving", "still"])
@pytest.mark.parametrize("name", ["astronaut", "coffee", "hubble_deep_field", "rocket"])
def test_an_ordinary_mosaic_has_no_defects(name, shifts):
    source = mosaic_of(filmed(getattr(data, name)()[:400, :500], shifts=shifts))
    with warnings.catch_warnings(action="error"):
        assert Sensor().correct(source) is source


def test_sharp_stars_that_stay_put_are_no_hot_pixels():
    random, sky = np.random.default_rng(0), np.linspace(20, 50, 200)[:, None, None] * np.ones((200, 200, 3))
    sky[*random.integers(10, 190, (2, 8))] += random.uniform(1000, 5000, (8, 3))
    source = mosaic_of(ff.degrade(sky, 2, psf=0.8, noise=1.5, shifts=0 * SHIFTS, mosaic="RGGB"))
    assert Sensor().correct(source) is source


def test_dust_on_a_mosaic_does_not_hold_the_drift_back():
    rng = np.random.default_rng(0)
    scene, specks = faint_scene(rng), np.array([[20.0, 25], [30, 70], [60, 45], [75, 15], [78, 76]])
    tint = np.array([0.6, 1, 0.4])[colour_indices("RGGB", scene.shape[1:])]
    with pytest.warns(UserWarning, match="5 specks of dust"):
        found = ff.register(recorded(rng, scene * tint * (1 - spots(specks, 8, 2))), mosaic="RGGB")
    assert drift_error(found) < 0.08


def test_a_line_offset_mixes_no_colours():
    frames = TINT[colour_indices("RGGB", (16, 20))][None]
    np.testing.assert_allclose(
        frames_of(Sensor(line_offset=1.3).correct(mosaic_of(frames))), frames, rtol=1e-5
    )


def test_motion_ignores_the_pattern(raw):
    drift = ff.register(raw, reference=0, mosaic="RGGB")
    np.testing.assert_allclose(drift.matrices[:, :2, 2], SHIFTS, atol=0.05)
    pair = labelled(raw[:2], "RGGB")
    motion = ff.estimate_motion(pair)
    assert np.median(np.abs(motion.values[0] + SHIFTS[1])) < 0.1
    assert stated_pattern(motion) is None
    right, none = (np.mean(ff.motion_confidence(pair, field).values) for field in (motion, 0 * motion))
    assert right > 4 * none


@pytest.mark.parametrize("interpolation", ["cubic", "nearest"])
@pytest.mark.parametrize("border", ["fill", "crop", "edge"])
def test_a_registered_mosaic_keeps_its_colours(interpolation, border):
    frames = labelled(np.tile(TINT[colour_indices("GRBG", (21, 1100))], (len(SHIFTS), 1, 1)) * 1.0, "GRBG")
    drift = drift_of(SHIFTS, (21, 1100))
    moved = drift.apply(frames, interpolation=interpolation, border=border).compute()
    assert stated_pattern(moved) == "GRBG"
    expected = TINT[colour_indices("GRBG", moved.shape[1:])]
    if border == "fill":
        expected = expected + 0 * drift.apply(frames.values).compute()
    np.testing.assert_allclose(moved, np.broadcast_to(expected, moved.shape), rtol=1e-5)


def test_each_colour_is_moved_to_its_place():
    y, x = np.indices((24, 30))
    turn = np.array([[0.99, 0.1, 1.3], [-0.1, 0.99, -0.6], [0, 0, 1]])
    drift = ff.Registration(matrices=turn[None], model="affine", reference=0, shape=y.shape)
    ramp, tint = (3.0 * y + x)[None], TINT[colour_indices("RGGB", y.shape)]
    moved = drift.apply(ramp + tint, interpolation="linear", mosaic="RGGB") - tint
    np.testing.assert_allclose(moved[0, 7:-7, 7:-7], drift.apply(ramp)[0, 7:-7, 7:-7], atol=0.1)


@pytest.mark.parametrize("turn", [0, 0.05])
@pytest.mark.parametrize("start", [(0, 0), (1, 0), (3, 5)])
@pytest.mark.parametrize("pattern", PATTERNS[1:3])
def test_the_originals_of_a_registered_mosaic_have_its_pattern(pattern, start, turn):
    frames = labelled(np.tile(TINT[colour_indices(pattern, (40, 44))], (len(SHIFTS), 1, 1)) * 1.0, pattern)
    matrices = drift_of(SHIFTS, (40, 44)).matrices + turn * np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]])
    drift = ff.Registration(matrices=matrices, model="affine", reference=0, shape=(40, 44))
    registered = as_registered(Stack.of(drift.apply(frames)[:, start[0] :, start[1] :]).as_mosaic(None))
    assert registered.originals.mosaic == pattern
    for stack in (registered.samples, registered.unmoved):
        assert stack.mosaic == pattern_from(pattern, *start)
        assert (
            np.nanmax(np.abs(frames_of(stack) - TINT[colour_indices(stack.mosaic, stack.frame_shape)])) == 0
        )


@pytest.mark.parametrize(
    ("stage", "arguments"),
    [
        (ff.fuse, {"scale": 2, "psf": 1, "noise": 1}),
        (ff.restore, {"psf": 1, "noise": 1, "strength": 1}),
        (ff.retime, {"factor": 2}),
        (ff.inpaint, {"noise": 1}),
        (ff.deinterlace, {"order": "tff"}),
        (ff.degrade, {"scale": 2}),
    ],
)
def test_stages_that_mix_the_colours_say_so_once(raw, stage, arguments):
    with pytest.warns(UserWarning, match=r"super_resolve\(stack, 1\)") as caught:
        stage(labelled(raw[:2, :64, :64], "RGGB"), **arguments)
    assert sum("Bayer" in str(each.message) for each in caught) == 1
