import numpy as np
import pytest
import xarray as xr

import framefuse as ff
from framefuse.imaging.camera.psf import as_psf
from framefuse.stack.labelled import Stack
from framefuse.stages.calibration.camera import channel_psfs


@pytest.fixture
def cells():
    line = 200.0 * np.arange(32)
    coords = {"c": ["blue", "red"], "y": ("y", line, {"units": "nm"}), "x": ("x", line, {"units": "nm"})}
    optics = {"numerical_aperture": 1.22, "emission_nm": {"blue": 400, "red": 600}}
    values = np.random.default_rng(0).random((3, 2, 32, 32))
    return xr.DataArray(values, coords, tuple("tcyx"), attrs={"optics": optics})


def assert_radii(stack, psf, radii, **options):
    for found, radius in zip(channel_psfs(psf, 2, Stack.of(stack), **options), radii, strict=True):
        assert as_psf(f"airy:{radius}", 2).max() == pytest.approx(found.max(), rel=0.01)


def test_each_channel_has_its_own_wavelength(cells):
    assert_radii(cells, "optics", [2, 3])
    assert_radii(cells.isel(c=[1, 0]), "optics", [3, 2])
    assert_radii(cells.isel(c=1), "optics", [3])
    assert_radii(cells, "optics", [1, 1.5], is_fine=True)
    assert_radii(cells, "optics:,0.61", [4, 6])


def test_what_is_missing_is_named(cells):
    with pytest.raises(ValueError, match=r"wavelength of the channel 'new'.*'optics:WAVELENGTH,,'"):
        channel_psfs("optics", 2, Stack.of(cells.assign_coords(c=["blue", "new"])))
    with pytest.raises(ValueError, match=r"numerical aperture or the pixel size.*'optics:0.5,NA,PIXEL'"):
        channel_psfs("optics:0.5", 2, Stack.of(cells.values, "tcyx"))
    with pytest.raises(ValueError, match="square"):
        channel_psfs("optics", 2, Stack.of(cells[..., ::2]))


def test_the_stages_look_the_optics_up(cells):
    red = cells.isel(c=[1])
    for stage, pixel in ((ff.degrade, 0.4), (ff.fuse, 0.2)):
        found, expected = (
            stage(red, 2, psf=psf, noise=0.1) for psf in ("optics", f"optics:0.6,1.22,{pixel}")
        )
        np.testing.assert_allclose(
            *(each.history[-1]["options"]["psf"] for each in (found, expected)), atol=1e-6
        )


def test_a_channel_taken_alone_is_saved_with_its_wavelength(cells, tmp_path):
    ff.write(tmp_path / "red.ome.tif", cells.isel(c=1))
    assert_radii(ff.read(tmp_path / "red.ome.tif"), "optics", [3])
