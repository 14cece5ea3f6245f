import dask.array as da
import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from maps import BOUNDS, cube

import framefuse as ff

CAMERA = {"psf": "binning", "noise": 1}
STAGES = {
    "degrade": lambda stack: ff.degrade(stack, 2),
    "fuse": lambda stack: ff.fuse(stack, 2, reference="2024-06-06", **CAMERA),
    "resize": lambda stack: ff.super_resolve(stack, size="48x", reference=0, method="shift-add", **CAMERA),
    "apply": lambda stack: ff.register(stack, reference=0).apply(stack),
    "keep_stills": lambda stack: ff.keep_stills(stack, 2, every=2)[2],
}


def bands():
    red, nir = cube().assign_attrs(long_name="Red"), (3 * cube()).assign_attrs(long_name="Infrared")
    return xr.Dataset({"red": red, "nir": nir, "sun": ("time", [50, 51, 52])}, attrs={"title": "June"})


@pytest.mark.parametrize("stage", STAGES)
def test_a_dataset_gives_a_dataset_of_what_its_channels_would_give(stage):
    given = bands().rio.write_crs(32633)
    result = STAGES[stage](given)
    channels = STAGES[stage](given[["red", "nir"]].to_dataarray("band").transpose("time", ...))
    np.testing.assert_allclose(result.nir, channels.sel(band="nir"), rtol=1e-5)
    assert (result.title, result.nir.long_name, result.nir.rio.crs) == ("June", "Infrared", "EPSG:32633")
    assert result.rio.bounds() == pytest.approx(BOUNDS, abs=1e-6)
    assert ("sun" in result.data_vars) == (stage not in ("fuse", "resize"))


def test_each_variable_has_its_own_nodata_and_its_own_dark():
    given = bands().assign(red=lambda each: each.red.where(each.red > 900, -1).assign_attrs(nodata=-1))
    np.testing.assert_array_equal(np.isnan(ff.degrade(given, 1).red), given.red == -1)
    dark = xr.Dataset({"nir": xr.full_like(cube()[0], 30), "red": xr.full_like(cube()[0], 10)})
    result = ff.register(bands(), reference=0).apply(bands(), dark=dark)
    np.testing.assert_allclose(result.red[0], cube()[0] - 10, atol=0.01)


def test_a_registered_dataset_is_fused_from_its_original_frames():
    steady = ff.register(bands(), reference=0).apply(bands())
    assert ff.fuse(steady, 2, reference=0, **CAMERA).history[-1]["options"]["original_samples"]


def test_a_variable_that_is_left_out_is_named():
    with pytest.warns(UserWarning, match="height"):
        assert "height" not in ff.degrade(bands().assign(height=cube()[0].drop_vars("time")), 2)


@pytest.mark.parametrize("hold", [np.ma.copy, list, da.from_array, lambda each: list(da.from_array(each))])
def test_masked_arrays_keep_their_masks(tmp_path, hold):
    masked = np.ma.masked_less(cube().values.astype("int16"), 900)
    expected = masked.astype(float).filled(np.nan)
    np.testing.assert_allclose(ff.degrade(hold(masked), 1), expected, rtol=1e-5)
    ff.write(tmp_path / "a.tif", hold(masked))
    np.testing.assert_array_equal(ff.read(tmp_path / "a.tif"), expected)


def test_metrics_leave_masked_values_out():
    truth = np.ma.masked_greater(np.arange(144, dtype="uint8").reshape(12, 12), 99)
    result = truth.filled(0) + 1.0
    assert ff.metrics.psnr(result, truth) == pytest.approx(20 * np.log10(255))
    assert ff.metrics.cpsnr(result, truth, shift=0) == np.inf
    assert ff.metrics.mean_absolute_deviation([[3, 4], [0, 1]], np.ma.masked_equal([[0, 0], [9, 9]], 9)) == 5
