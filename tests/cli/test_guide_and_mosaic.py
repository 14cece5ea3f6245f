import numpy as np
import pytest
import xarray as xr
from maps import WEST, save_map

import framefuse as ff
from framefuse.cli.arguments.frame_range import FrameRange
from framefuse.cli.arguments.region import Region
from framefuse.cli.running.run import run_stage

LAND = ff.samples.land()[:, :48, :48].round().astype("uint16").drop_vars(["y", "x"])
COARSE = LAND.sel(c="B11", drop=True).coarsen(y=2, x=2).mean().astype("float32")
QUICK = ("-s", 2, "--effort", "fast", "--psf", "binning", "--noise", 1)


def given_to_stage(**arguments):
    seen, plain = {}, {"axes": None, "dtype": None, "overwrite": False, "quiet": True, "scale": 2}
    run_stage(
        lambda stack, **options: seen.update(options) or stack,
        **{"sources": ["in.tif"], "destination": "out.tif", **plain, **arguments},
    )
    return seen


@pytest.mark.usefixtures("framefuse_command")
def test_guides_become_channels_and_are_cut_with_the_frames():
    fine = np.random.default_rng(0).integers(0, 255, (4, 48, 48), "uint8")
    for name, pixels in (("in", fine[:, ::2, ::2]), ("red", fine), ("nir", fine[0])):
        ff.write(f"{name}.tif", pixels, axes="tyx"[-pixels.ndim :])
    part = {"crop": Region.parse("3:15,5:"), "frames": FrameRange.parse("1:3")}
    guide = given_to_stage(guide=("red.tif", "nir.tif"), **part)["guide"]
    assert guide.dims == tuple("tcyx")
    np.testing.assert_array_equal(guide[:, 0], fine[1:3, 6:30, 10:])
    np.testing.assert_array_equal(guide[:, 1], fine[[0, 0], 6:30, 10:])


def test_the_pattern_is_that_of_the_whole_frame(framefuse_command):
    ff.write("raw.tif", np.tile(np.uint8([[200, 100], [100, 30]]), (16, 16)))
    run = framefuse_command(
        "super-resolve", "raw.tif", "out.tif", *QUICK, "--mosaic", "rggb", "--crop", "1:,3:"
    )
    assert run.exit_code == 0, run.output
    np.testing.assert_allclose(ff.read("out.tif").mean(("y", "x")), (200, 100, 30), atol=1)


def test_a_map_of_another_extent_guides_a_crop(framefuse_command):
    save_map("swir.tif", COARSE.values[:, 4:], west=WEST + 80, pixel=20)
    for band in ("B04", "B08"):
        save_map(f"fine_{band}.tif", LAND.sel(c=band).values)
    errors = []
    for number, flags in enumerate([(), ("--guide", "fine_B*.tif")]):
        run = framefuse_command(
            "super-resolve", "swir.tif", f"{number}.tif", *QUICK, "--crop", "1:,1:", *flags
        )
        assert run.exit_code == 0, run.output
        errors.append(np.std(ff.read(f"{number}.tif").values - LAND.sel(c="B11").values[2:, 10:]))
    assert errors[1] < 0.8 * errors[0]


def test_each_stack_of_a_batch_has_its_own_guide_and_evidence(framefuse_command, tmp_path):
    for name in ("in", "pan"):
        (tmp_path / name).mkdir()
    ff.write("in/a.tif", xr.concat([COARSE] * 2, "t"))
    ff.write("pan/a.tif", LAND[2])
    flags = "--guide", "pan/{name}.tif", "--reference", 0, "--uncertainty", "out/{name}_sd.tif"
    run = framefuse_command("super-resolve", "in/*.tif", "out/{name}.tif", *QUICK, *flags)
    assert run.exit_code == 0, run.output
    assert "guide" in ff.read("out/a.tif").history[-1]["options"]
    assert ff.read("out/a_sd.tif").shape == (48, 48)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["pan.tif", "--overwrite"], "input"),
        (["out.tif", "--overwrite", "--reference", 0, "--uncertainty", "pan.tif"], "input"),
        (["out.tif", "--guide", "in.tif"], "one grid"),
        (["out.tif", "--scale", 3, "--crop", ":8,:8"], "whole result"),
        (["out.tif", "--mosaic", "RGB"], "RGGB"),
    ],
)
def test_slips_are_refused(framefuse_command, tmp_path, words, message):
    ff.write("in.tif", COARSE)
    ff.write("pan.tif", LAND[2])
    before = (tmp_path / "pan.tif").read_bytes()
    run = framefuse_command("super-resolve", "in.tif", *QUICK, "--guide", "pan.tif", *words)
    assert run.exit_code != 0
    assert message in run.output
    assert (tmp_path / "pan.tif").read_bytes() == before
