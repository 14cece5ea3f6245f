"""What the stages find out about the sensor from the frames alone."""

import warnings

import cv2
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scenes import counted, panning, photo
from scipy import ndimage
from sensors import DRIFT, SIDE, drift_error, faint_scene, recorded, rms, spots, with_line_offset
from skimage import data

import framefuse as ff
from framefuse.stack.labelled import Stack
from framefuse.stages.sensor import Sensor

HOT = (np.array([1, 10, 31, 50, 77]), np.array([40, 12, 80, 51, 20]))
SPECKS = np.array([[20.0, 25], [30, 70], [60, 45], [75, 15], [78, 76]])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def with_hot_pixels(frames, height=1500):
    frames = frames.copy()
    frames[(..., *HOT)] += height
    return frames


def values(stack):
    return stack.data.compute().squeeze()


@pytest.mark.parametrize("shifts", [DRIFT, 0 * DRIFT])
def test_only_the_hot_and_dead_pixels_change(rng, shifts):
    clean = recorded(rng, faint_scene(rng, shifts))
    frames = with_hot_pixels(clean)
    frames[:, 60, 60] = 0
    with pytest.warns(UserWarning, match="6 hot or dead pixels"):
        mended = values(Sensor().correct(Stack.of(frames)))
    np.testing.assert_array_equal((mended != frames).any(axis=0), (frames != clean).any(axis=0))
    assert np.abs(mended - clean).max() < 300


def test_hot_pixels_are_not_sharpened_unless_asked():
    truth = photo(2 * SIDE)
    frames = np.asarray(ff.degrade(truth, 2, noise=1, shifts=np.r_[[[0, 0]], DRIFT[1::2] + 0.3]))
    frames = xr.DataArray(with_hot_pixels(frames, 600), dims=tuple("tyx"))
    options = {"psf": "binning", "noise": 1, "reference": 0}
    with pytest.warns(UserWarning, match="5 hot or dead"):
        still = ff.super_resolve(frames, 2, **options)
    assert still.attrs["history"][-1]["options"]["sensor"] == {"hot_pixels": 5}
    assert np.abs(still.values - truth)[16:-16, 16:-16].max() < 60
    assert np.nanmax(ff.super_resolve(frames, 2, defects=False, **options)) > 400


def test_a_hot_pixel_is_found_in_any_tile_and_channel_whatever_the_chunks(rng):
    scene = 500 + 200 * np.sin(np.arange(1100) / 9) + np.zeros((4, 2, 40, 1))
    frames = rng.normal(scene, 3).astype(np.float32)
    frames[:, 1, 20, [5, 559, 1090]] += 400
    with pytest.warns(UserWarning, match="3 hot"):
        whole, chunked = (
            values(Sensor().correct(Stack.of(each, "tcyx")))
            for each in (frames, da.from_array(frames, (3, 1, 20, 559)))
        )
    np.testing.assert_array_equal(whole, chunked)
    assert np.abs(whole - scene).max() < 30


@pytest.mark.parametrize(
    ("axes", "counts"), [("zyx", [16]), ("ztyx", [8, 2]), ("pyx", [4]), ("tyx", [2]), ("tyx", [3])]
)
def test_hot_pixels_are_found_in_a_short_series(rng, axes, counts):
    scene = 1000 + 4 * (faint_scene(rng)[: np.prod(counts)] - 1000)
    clean = recorded(rng, scene).reshape(*counts, SIDE, SIDE)
    with pytest.warns(UserWarning, match="5 hot or dead pixels"):
        mended = values(Sensor().correct(Stack.of(with_hot_pixels(clean, 5000), axes)))
    assert np.abs(mended - clean).max() < 600


def small_beads(rng, planes):
    points = 4e3 * (rng.random((planes, SIDE, SIDE)) < 1e-3)
    return recorded(rng, 20 + ndimage.gaussian_filter(points, (1, 0.45, 0.45)))


def axial_fibres(rng, planes):
    return recorded(rng, 20 + spots(SPECKS, 2000, 0.4) + np.zeros((planes, 1, 1)))


def single_photons(rng, planes):
    return 100 + 60 * rng.poisson(0.02 + spots(SPECKS[:1], 2000, 5), (planes, SIDE, SIDE))


@pytest.mark.parametrize("axes", ["zyx", "tyx"])
@pytest.mark.parametrize("planes", [2, 3, 5, 20])
@pytest.mark.parametrize("make", [small_beads, axial_fibres, single_photons])
def test_real_points_in_a_volume_or_a_short_series_are_left_alone(rng, make, planes, axes):
    stack = Stack.of(make(rng, planes), axes)
    with warnings.catch_warnings(action="error"):
        assert Sensor().correct(stack) is stack


def test_few_frames_are_read_and_the_rest_stay_lazy(rng):
    stack, reads = counted(with_hot_pixels(recorded(rng, faint_scene(rng))), 500)
    with pytest.warns(UserWarning, match="hot"):
        Sensor(dark=100).correct(Stack.of(stack))
    assert 4 <= len(set(reads)) <= 14


def test_dust_neither_holds_the_drift_back_nor_stays_in_the_still(rng):
    scene, dust = faint_scene(rng), 1 - spots(SPECKS, 8, 2)
    frames = recorded(rng, scene * dust)
    with pytest.warns(UserWarning, match="5 specks of dust"):
        found, still = ff.register(frames), ff.fuse(frames, 1, reference=0)
    assert drift_error(found) < 0.08 < 0.12 < drift_error(ff.register(frames, defects=False))
    error = (np.asarray(still) - 100 - 2 * scene[0])[8:-8, 8:-8]
    assert rms(error) < 22
    assert abs(error.mean()) < 3


def captioned(text):
    frames = panning(12) + np.random.default_rng(0).normal(0, 1, (12, 96, 96)).astype(np.float32)
    letters = np.zeros((96, 96), np.uint8)
    cv2.putText(letters, text, (4, 80), cv2.FONT_HERSHEY_PLAIN, 0.8, 255)
    frames[:, letters > 100] = 255
    return frames


def stars(rng, sigma, jitter):
    places, flux = rng.uniform(0, SIDE, (50, 2)), np.exp(rng.uniform(5, 9, 50))
    return recorded(
        rng, np.stack([20 + spots(places + rng.normal(0, jitter, 2), flux, sigma) for _ in range(12)])
    )


def with_black_logo(rng):
    scene = faint_scene(rng)
    scene[:, np.hypot(*np.indices((SIDE, SIDE)) - 30) < 4] = 0
    return recorded(rng, scene)


def one_cell_among_resting_beads(rng):
    beads = spots(SPECKS, 6000, 2)
    return recorded(rng, np.stack([1000 - beads + spots(40 + 2 * shift[None], 4e4, 3) for shift in DRIFT]))


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: recorded(rng, faint_scene(rng)),
        lambda rng: recorded(rng, faint_scene(rng, 0 * DRIFT) * (1 - spots(SPECKS, 8, 2))),
        lambda rng: stars(rng, 0.3, 0),
        lambda rng: stars(rng, 0.5, 0.1),
        lambda rng: stars(rng, 1.1, 0.5),
        lambda rng: recorded(rng, 20 + spots(SPECKS, 2000, 0.01) + np.zeros((8, 1, 1))),
        lambda rng: captioned("i: 1.5 km."),
        with_black_logo,
        one_cell_among_resting_beads,
        lambda rng: rng.poisson(0.3, (12, SIDE, SIDE)),
        lambda rng: photo()[None] + rng.normal(0, 1, (8, 96, 96)),
        lambda rng: np.zeros((6, 40, 40)),
    ],
)
def test_what_belongs_to_the_scene_is_left_alone(rng, make):
    stack = Stack.of(make(rng))
    with warnings.catch_warnings(action="error"):
        assert Sensor().correct(stack) is stack


@pytest.mark.parametrize("shape", [(SIDE, SIDE), (SIDE, 1), (SIDE,)])
def test_fixed_pattern_noise_does_not_hold_the_drift_back(rng, shape):
    frames = recorded(rng, faint_scene(rng)) + rng.normal(0, 100 if shape == (SIDE, SIDE) else 50, shape)
    assert drift_error(ff.register(frames)) < 0.15


@pytest.mark.parametrize("pixels", [-2.6, 0.6, 5])
def test_a_line_offset_is_reported_and_corrected_on_request(rng, pixels):
    clean = 0.5 * (panning(8) + np.roll(panning(8), 1, axis=2)) + rng.normal(0, 1, (8, 96, 96))
    frames = with_line_offset(clean, pixels)
    with pytest.warns(UserWarning, match=f"to the {'right' if pixels > 0 else 'left'} of the even ones"):
        assert Sensor().correct(Stack.of(frames)).corrected is None
    with warnings.catch_warnings(action="error"):
        mended = Sensor(line_offset="auto").correct(Stack.of(frames))
    assert mended.corrected.record["line_offset"] == pytest.approx(pixels, abs=0.08)
    assert rms((values(mended) - clean)[..., 8:-8]) < 1


def test_an_offset_that_cannot_be_measured_is_not_guessed(rng):
    stack = Stack.of(rng.normal(size=(6, 64, 64)))
    with pytest.warns(UserWarning, match="no line offset could be measured"):
        assert Sensor(line_offset="auto").correct(stack) is stack


@pytest.mark.parametrize("cell", [[[0, 1], [1, 2]], [[1, 2], [0, 1]]])
def test_a_bayer_mosaic_is_reported(cell):
    colour = data.astronaut()[100:228, 150:278]
    mosaic = np.take_along_axis(colour, np.tile(cell, (64, 64))[..., None], axis=2)[..., 0]
    with pytest.warns(UserWarning, match="undecoded Bayer mosaic"):
        ff.fuse(np.stack([mosaic] * 2), 2)


@pytest.mark.filterwarnings("ignore:found")
@pytest.mark.parametrize("told", ["apply", "fuse"])
def test_a_registered_stack_is_corrected_where_its_sensor_lay(rng, told):
    clean = faint_scene(rng)[::2].astype(np.float32)
    dark, gain = rng.uniform(90, 200, (SIDE, SIDE)), rng.uniform(0.7, 1.3, (SIDE, SIDE))
    raw = with_hot_pixels(with_line_offset(clean, 2) * gain + dark)
    sensor = {"dark": dark, "flat": gain, "line_offset": 2, "defects": True}
    drift = ff.register(raw, reference=0, **sensor)
    assert drift_error(drift, DRIFT[::2]) < 0.02
    steady = drift.apply(raw, **(sensor if told == "apply" else {}))
    options = {"reference": 0, "psf": "binning", "noise": 1}
    still = ff.fuse(steady, 2, **options, **(sensor if told == "fuse" else {}))
    error = np.asarray(still - ff.fuse(drift.apply(clean), 2, **options))[24:-24, 24:-24]
    assert rms(error) < 1
    assert np.abs(error).max() < 30
