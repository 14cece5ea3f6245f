import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from skimage import data

import framefuse as ff
from framefuse.cli.app import app
from framefuse.imaging.camera.psf import as_psf


def test_read_and_shot_noise_are_told_apart():
    burst = ff.degrade(data.camera() * 40.0, 2, psf=1.5, noise=ff.Noise(60, 8), shifts=4)
    values = np.array([1000, 8000])
    np.testing.assert_allclose(ff.calibrate(burst, 2).noise.variance(values), 3600 + 8 * values, rtol=0.2)


def test_it_is_what_auto_uses_and_records():
    burst = ff.degrade(xr.DataArray(data.astronaut()[:96, 200:296], dims=list("yxc")), 2, noise=2, shifts=3)
    found, auto = ff.calibrate(burst, 2), ff.super_resolve(burst, 2)
    np.testing.assert_array_equal(auto[1], ff.super_resolve(burst, 2, psf=found.psf, noise=found.noise)[1])
    assert auto.attrs["history"][-1]["options"]["strength"] == found.strength


def test_optics_give_the_airy_pattern():
    np.testing.assert_allclose(as_psf("optics:500,1.22,100", 2), as_psf("airy:5", 2))
    with pytest.raises(ValueError, match="one unit"):
        as_psf("optics:500,1.2,0.1", 2)


@pytest.mark.parametrize("scene", [data.camera()[:96, :96], data.astronaut()[:96, 200:296]])
def test_the_saved_psf_can_be_given_back(tmp_path, scene):
    source, psf, out = (str(tmp_path / name) for name in ("in.tif", "psf.tif", "out.tif"))
    ff.write(source, ff.degrade(scene, 2, noise=2, shifts=2))
    measured = CliRunner().invoke(app, ["calibrate", source, "-s", "2", "--save-psf", psf])
    reused = CliRunner().invoke(app, ["super-resolve", source, out, "-s", "2", "--psf", psf])
    assert measured.exit_code == reused.exit_code == 0
    assert "blur of sigma" in measured.stdout
    assert measured.stdout.split()[:4] == reused.stdout.split()[:4]


def test_the_chart_shows_the_noise_that_was_measured():
    found = ff.calibrate(
        ff.degrade(data.astronaut()[:192, 200:392], 2, psf=1.5, noise=[2, 4, 8], shifts=3), 2
    )
    for panel, deviation in zip(ff.plot_calibration(found).axes[2::3], (2, 4, 8), strict=True):
        for line in panel.lines:
            assert np.median(line.get_ydata()) == pytest.approx(deviation, rel=0.3)


def test_the_command_takes_a_dark_level_and_saves_a_chart(framefuse_command):
    ff.write("in.tif", ff.degrade(data.camera()[::3, ::3], 2, noise=ff.Noise(4, 1), shifts=4) + 1000)
    plain = framefuse_command("calibrate", "in.tif", "-s", 2, "--plot", "camera.png")
    assert "read:gain:offset" in plain.stdout and ff.read("camera.png").sizes["x"] == 1500
    assert "offset" not in framefuse_command("calibrate", "in.tif", "-s", 2, "--dark", 1000).stdout
    assert framefuse_command("calibrate", "in.tif", "-s", 2, "--plot", "camera.png").exit_code != 0
