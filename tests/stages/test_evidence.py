"""A still's evidence, its outlook, and following a box."""

import csv

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scenes import counted, photo, texture
from scipy import ndimage

import framefuse as ff
from framefuse.imaging.warps.resample import upscale
from framefuse.stack import tiles
from framefuse.stages.reconstruction import still as still_stage

SCENE = photo(80, 80)
SHIFTS = np.random.default_rng(0).uniform(-1, 1, (10, 2)) * (np.arange(10) > 0)[:, None]
CLEAN = np.asarray(ff.degrade(SCENE, 2, psf="binning", noise=0, shifts=SHIFTS))
CAMERA = {"psf": "binning", "noise": 3}
INSIDE = np.s_[8:-8, 8:-8]


def noisy(seed=0):
    return (CLEAN + np.random.default_rng(seed).normal(0, 3, CLEAN.shape)).astype(np.float32)


def rms(values):
    return np.sqrt(np.mean(np.square(np.asarray(values)[INSIDE])))


@pytest.mark.parametrize(
    ("method", "reference", "draft"),
    [("joint", 0, 48), ("joint", "auto", 48), ("joint", "auto", 5), ("shift-add", "auto", 48)],
)
def test_the_uncertainty_is_the_scatter_of_repeats(method, reference, draft, monkeypatch):
    monkeypatch.setattr(still_stage, "DRAFT", draft)
    options = {"method": method, "reference": reference, **CAMERA}
    found = ff.evidence(noisy(), 2, **options).compute()
    np.testing.assert_array_equal(found.image, ff.super_resolve(noisy(), 2, **options))
    scatter = (found.image - np.asarray(ff.super_resolve(noisy(1), 2, **options))) / 2**0.5
    assert rms(found.uncertainty) == pytest.approx(rms(scatter), rel=0.3)
    assert len(found.table()) == 10


def test_the_support_and_the_table_count_the_same_samples():
    frames = noisy()
    frames[3], frames[6, :20], frames[8] = 0, np.nan, ndimage.gaussian_filter(frames[8], 1)
    with pytest.warns(UserWarning, match="frame 3: blank"):
        found = ff.evidence(frames, 2, reference=0, **CAMERA).compute()
    rows = found.table()
    assert [row["left_out"] for row in rows] == ["blank" * (time == 3) for time in range(10)]
    assert found.support.sum() == pytest.approx(40**2 * sum(row["weight"] for row in rows), rel=0.05)
    assert rows[6]["weight"] == pytest.approx(rows[5]["weight"] / 2, rel=0.2)
    assert rows[8]["sharpness"] < 0.8 and rows[8]["weight"] < 0.2 * rows[5]["weight"]
    assert [rows[2]["dy"], rows[2]["dx"]] == pytest.approx(SHIFTS[2], abs=0.06)
    np.testing.assert_allclose(found.plain, upscale(frames[0], 2), atol=0.01)


def test_it_is_labelled_like_the_still_and_joins_its_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "TILE_SIDE", 256)
    frames = np.asarray(
        ff.degrade(1000 + 9 * texture((48, 640)), 2, shifts=SHIFTS[:4], psf="binning", noise=3)
    )
    dates = np.datetime64("2024-06-01") + np.arange(4)
    stack = xr.DataArray(frames, {"t": dates, "x": 10.0 * np.arange(320)}, list("tyx"))
    found = ff.evidence(stack, 2, reference=0, **CAMERA)
    assert isinstance(found.uncertainty.data, da.Array) and found.image.data.numblocks[-1] > 1
    found = found.compute()
    assert found.uncertainty.x.equals(found.image.x) and 1 < found.uncertainty.mean() < 20
    assert [row["time"] for row in found.table()] == [f"2024-06-0{day}" for day in (1, 2, 3, 4)]
    assert [row["dx"] for row in found.table()] == pytest.approx(SHIFTS[:4, 1], abs=0.05)


def test_a_registered_stack_has_evidence_too():
    steady = ff.register(noisy(), reference=0).apply(noisy())
    found, direct = (ff.evidence(stack, 2, reference=0, **CAMERA).compute() for stack in (steady, noisy()))
    assert rms(found.uncertainty) == pytest.approx(rms(direct.uncertainty), rel=0.2)


def test_all_layers_come_from_one_reading():
    stack, reads = counted(noisy())
    found = ff.evidence(stack, 2, reference=0, **CAMERA)
    reads.clear()
    found.compute()
    assert sorted(reads) == list(range(10))


@pytest.mark.parametrize("reference", [None, "auto"])
@pytest.mark.parametrize(
    ("shifts", "psf", "words"),
    [
        (SHIFTS, "binning", "can give detail"),
        (SHIFTS.round(), "binning", "hardly move"),
        (SHIFTS * [0, 1], "binning", "along x alone"),
        (SHIFTS, 3, "blur is wider"),
    ],
)
def test_the_history_says_what_could_be_gained(shifts, psf, words, reference):
    frames = xr.DataArray(ff.degrade(photo(128), 2, psf=psf, noise=1, shifts=shifts), dims=list("tyx"))
    result = ff.super_resolve(frames, 2, psf=psf, noise=1, reference=reference)
    assert words in result.attrs["history"][-1]["options"]["outlook"]


def test_the_history_names_frames_that_are_left_out():
    frames = noisy()
    frames[4] = texture((40, 40), 1)
    result = ff.super_resolve(xr.DataArray(frames, dims=list("tyx")), 2, reference="auto", **CAMERA)
    assert "leaves out frame 4: could not be placed" in result.attrs["history"][-1]["options"]["outlook"]


def crossing(hidden=()):
    """A patch that crosses a fixed view, and the frames. In frame 5 it fills the box [14:30, 30:54]."""
    views = np.stack([texture((90, 170), 1.5, 3)] * 11)
    for time, view in enumerate(views):
        top, left = 28 + round(1.4 * (time - 5)), 60 + 9 * (time - 5)
        view[top : top + 32, left : left + 48] = 128 if time in hidden else photo(32, 48, 120, 230)
    return photo(32, 48, 120, 230), np.asarray(ff.degrade(views, 2, psf="binning", noise=1))


def test_a_followed_box_gives_a_still_of_what_is_in_it():
    truth, frames = crossing(hidden=[8])
    with pytest.warns(UserWarning, match="frame 8: what is followed was not found"):
        found = ff.evidence(
            xr.DataArray(frames, dims=list("tyx")), 2, reference=5, follow=np.s_[14:30, 30:54]
        ).compute()
    errors = [np.std((each.values - truth)[3:-3, 3:-3]) for each in (found.image, found.plain)]
    assert errors[0] < 0.6 * errors[1]
    assert found.image.x[0] == 29.75 and found.table()[10]["dx"] == pytest.approx(-22.5, abs=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"follow": np.s_[0:9, 0:9]}, "follow makes a still"),
        ({"follow": (1, 2, 3, 4), "reference": 0}, "give slices"),
        ({"follow": np.s_[50:60, 0:9], "reference": 0}, "lies within"),
    ],
)
def test_a_bad_box_is_explained(options, words):
    with pytest.raises(ValueError, match=words):
        ff.super_resolve(CLEAN, 2, **options)


def test_the_command_saves_all_of_it(framefuse_command):
    ff.write("in.tif", crossing()[1], axes="tyx")
    words = (
        "super-resolve in.tif out.tif -s 2 --reference 5 --frames 1:11 --crop 2:44,4:84 --follow 14:30,30:54"
    )
    done = framefuse_command(*f"{words} --uncertainty u.tif --frame-table t.csv --report r.png".split())
    assert done.exit_code == 0 and "fractions of a pixel" in done.output
    still, uncertainty = ff.read("out.tif"), ff.read("u.tif")
    assert np.std((still.values - crossing()[0])[3:-3, 3:-3]) < 8 and uncertainty.shape == (32, 48)
    with open("t.csv", newline="") as file:  # noqa: PTH123
        assert [int(row["frame"]) for row in csv.DictReader(file)] == list(range(1, 11))
    assert ff.read("r.png").sizes["x"] > 1000


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--uncertainty u.tif", "give --reference"),
        ("--reference 0 --uncertainty out.tif", "a file of their own"),
        ("--reference 0 --uncertainty in.tif --overwrite", "in.tif"),
    ],
)
def test_the_command_refuses_before_it_writes(words, message, framefuse_command, tmp_path):
    ff.write("in.tif", CLEAN, axes="tyx")
    done = framefuse_command(*f"super-resolve in.tif out.tif -s 2 {words}".split())
    assert done.exit_code and message in done.output
    assert [path.name for path in tmp_path.iterdir()] == ["in.tif"]


def test_assess_judges_the_method_that_it_is_given():
    good, ruined = (ff.assess(noisy(), 2, method=ff.methods.Joint(smoothness=each)) for each in (1, 100))
    assert good.gained and not ruined.gained and ruined.held_out_error > 1.2 * good.held_out_error


def test_assess_reports_no_resolution_that_the_frames_lack():
    spectrum = np.fft.fft2(texture((192, 192), 0.5))
    spectrum *= (
        np.hypot(*np.meshgrid(*[np.fft.fftfreq(192)] * 2)) < 0.125
    )  # A period of 4 of the frames' pixels.
    frames = ff.degrade(np.fft.ifft2(spectrum).real, 2, psf="binning", noise=1, shifts=12)
    assert 3.3 < ff.assess(frames, 2).resolution < 5
