from pathlib import Path

import numpy as np
import pytest
import tifffile
import xarray as xr
from PIL import Image
from registrations import shifts
from scenes import panning

import framefuse as ff
from framefuse.stack.mosaic import stated_pattern


@pytest.fixture
def frames(tmp_path):
    frames = panning(5, 64, 80, step=(1, 2)).astype("uint8")
    tifffile.imwrite(tmp_path / "in.tif", frames, imagej=True, metadata={"axes": "TYX"})
    steps = [(t, 2 * t) for t in range(5)]
    shifts(steps, (64, 80), failed=np.arange(5) == 3).save(tmp_path / "known.json")
    shifts(steps[:2], (64, 80)).save(tmp_path / "short.json")
    return frames


def test_measuring_steadies_the_stack_and_saves_the_motion(framefuse_command, frames):
    extras = ["--save", "drift.json", "--save", "drift.csv", "--plot", "drift.png"]
    result = framefuse_command("register", "in.tif", "out.tif", "--reference", 0, "--border", "crop", *extras)
    assert result.exit_code == 0, result.stderr
    assert "Measuring 100%" in result.stderr
    assert np.abs(tifffile.imread("out.tif") - frames[0, 4:, 8:]).mean() < 0.5
    assert ff.Registration.load("drift.json").matrices[4, :2, 2] == pytest.approx([4, 8], abs=0.05)
    assert len(Path("drift.csv").read_text().splitlines()) == 6
    with Image.open("drift.png") as picture:
        assert np.asarray(picture).std() > 0


def test_a_saved_registration_is_applied_with_a_warning_of_failed_frames(framefuse_command, frames):
    options = ["--load", "known.json", "--interpolation", "nearest", "--border", "crop", "-q"]
    result = framefuse_command("register", "in.tif", "out.tif", *options)
    assert (result.exit_code, result.stdout) == (0, "")
    assert "1 of 5 frames" in result.stderr
    assert "t=3" in result.stderr
    np.testing.assert_array_equal(tifffile.imread("out.tif"), np.stack([frames[0, 4:, 8:]] * 5), strict=True)


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("--load known.json --model rigid", 2, "--model has no effect"),
        ("--reference first", 2, "'previous', a frame number"),
        ("--load short.json --plot drift.png", 1, "2 in the registration but 5"),
        ("--load in.tif", 1, "not a framefuse registration"),
        ("--save known.json", 1, "already exists"),
        ("--load known.json --save known.json --overwrite", 1, "named twice"),
        ("--save drift.txt", 1, ".json or .csv"),
        ("--plot nowhere/drift.png", 1, "does not exist"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(framefuse_command, frames, options, code, message):
    result = framefuse_command("register", "in.tif", "out.tif", *options.split())
    assert result.exit_code == code
    assert message in result.stderr
    assert sorted(file.name for file in Path().iterdir()) == ["in.tif", "known.json", "short.json"]


def test_a_mosaic_keeps_its_colours_through_an_odd_crop(framefuse_command, frames):
    tint = np.tile([[1000, 500], [500, 0]], (32, 40)).astype("uint16")
    tifffile.imwrite("raw.tif", frames + tint, imagej=True, metadata={"axes": "TYX"})
    options = ["--mosaic", "RGGB", "--crop", "1:63,1:79", "--reference", 0, "--border", "crop"]
    result = framefuse_command("register", "raw.tif", "out.tif", *options)
    assert result.exit_code == 0, result.stderr
    steady = ff.read("out.tif")
    assert stated_pattern(steady) == "BGGR"
    assert np.abs(steady - steady[0]).mean() < 4
    assert steady[:, ::2, ::2].max() < 300 < 900 < steady[:, 1::2, 1::2].min()


def test_channels_are_aligned_by_name_and_super_resolved_with_the_saved_alignment(framefuse_command, frames):
    stack = np.stack([frames[:3, 2:50, 3:51], frames[:3, :48, :48]], axis=1)
    ff.write("two.ome.tif", xr.DataArray(stack, dims=list("tcyx"), coords={"c": ["GFP", "DAPI"]}))
    measuring = ["--reference", "DAPI", "--across", "c", "--save", "channels.json"]
    result = framefuse_command("register", "two.ome.tif", "aligned.tif", *measuring)
    assert result.exit_code == 0, result.stderr
    assert ff.Registration.load("channels.json").matrices[0, :2, 2] == pytest.approx([2, 3], abs=0.05)
    options = ["-s", 2, "--reference", 0, "--psf", "binning", "--noise", 1, "--align"]
    result = framefuse_command("super-resolve", "two.ome.tif", "still.tif", *options, "channels.json")
    assert result.exit_code == 0, result.stderr
    still = ff.read("still.tif").values[:, 10:-10, 10:-10]
    assert np.abs(still[0] - still[1]).mean() < 1
    assert (
        "--motion"
        in framefuse_command("super-resolve", "two.ome.tif", "no.tif", *options, "known.json").stderr
    )
