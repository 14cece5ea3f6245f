from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scenes import photo, psnr

import framefuse as ff


@pytest.fixture
def blurred(tmp_path):
    image = ff.degrade(photo(64), 1, psf=1.2, noise=2).compute()
    tifffile.imwrite(tmp_path / "in.tif", image)
    return image


def test_it_restores_and_plots(framefuse_command, blurred):
    flags = ["--psf", 1.2, "--prior", "gradient", "--set", "diagonals=true", "--plot", "curve.png"]
    result = framefuse_command("restore", "in.tif", "out.tif", *flags)
    assert result.exit_code == 0, result.stderr
    found = tifffile.imread("out.tif")
    np.testing.assert_allclose(found, ff.restore(blurred, psf=1.2, prior=ff.methods.Gradient(diagonals=True)))
    assert psnr(found, photo(64)) > psnr(blurred, photo(64)) + 1.5
    assert "Strength 0." in result.stdout
    with Image.open("curve.png") as picture:
        assert np.ptp(picture) > 100


def test_a_fused_file_carries_its_psf(framefuse_command, blurred):
    ff.write("fused.tif", ff.fuse(ff.read("in.tif"), 2, psf="box:3"))
    assert framefuse_command("restore", "fused.tif", "out.tif", "--strength", 0.5).exit_code == 0
    used = ff.read("out.tif").attrs["history"][-1]["options"]
    assert used["strength"] == 0.5
    assert np.array(used["psf"]) == pytest.approx(np.full((3, 3), 1 / 9), abs=1e-6)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--strength", "much"], "a number"),
        (["--strength", 1, "--plot", "curve.png"], "leave out --strength"),
        (["--plot", "curve.pdf"], ".png"),
        (["--plot", "out.png"], "named twice"),
    ],
)
def test_bad_flags_write_nothing(framefuse_command, blurred, flags, message):
    result = framefuse_command("restore", "in.tif", "out.png", *flags)
    assert result.exit_code != 0
    assert message in result.stderr
    assert [path.name for path in Path().iterdir()] == ["in.tif"]
