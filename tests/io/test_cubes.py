import pickle

import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from maps import BOUNDS, cube, place_of

import framefuse as ff

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
SAVERS = {
    "a.nc": lambda bands, name: bands.to_netcdf(name, engine="h5netcdf"),
    "classic.nc": lambda bands, name: bands.to_netcdf(name, engine="scipy"),
    "v2.zarr": lambda bands, name: bands.to_zarr(name, zarr_format=2),
    "v3.zarr": lambda bands, name: bands.to_zarr(name, zarr_format=3),
}


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", SAVERS)
def test_variables_are_bands_with_their_dates_values_and_place(name):
    red = cube().where(cube() > 800)
    bands = xr.Dataset({"red": red, "nir": (3 * red).transpose("x", "time", "y")}).rio.write_crs(32633)
    bands.red.encoding |= {"dtype": "int16", "scale_factor": 0.5, "add_offset": 100.0, "_FillValue": -1}
    SAVERS[name](bands, name)
    stack = pickle.loads(pickle.dumps(ff.read(name)))
    assert stack.dims == ("t", "c", "y", "x")
    np.testing.assert_array_equal(stack.t, red.time)
    np.testing.assert_allclose(stack.sel(c="red"), red, atol=0.26)
    np.testing.assert_array_equal(stack.sel(c="nir"), 3 * red)
    np.testing.assert_array_equal(ff.read(name, image="nir").transpose("t", "y", "x"), 3 * red)
    assert ff.read(name, image="nir,red").c.values.tolist() == ["nir", "red"]
    with pytest.raises(ValueError, match="its variables are"):
        ff.read(name, image="blue")
    ff.write("out.tif", stack)
    assert place_of("out.tif") == (32633, BOUNDS)


def test_xarray_and_gdal_read_the_dataset_that_we_write():
    bands = xr.Dataset({"red": cube().assign_attrs(units="1"), "heat": (cube() / 4).assign_attrs(units="K")})
    ff.write("a.nc", bands.rio.write_crs(32633).assign_attrs(title="<June>"))
    with xr.open_dataset("a.nc", engine="h5netcdf", decode_coords="all") as back:
        xr.testing.assert_equal(back.drop_vars("spatial_ref"), bands)
        assert (back.rio.crs, back.rio.bounds(), back.heat.units) == ("EPSG:32633", BOUNDS, "K")
    assert place_of("NETCDF:a.nc:red") == (32633, BOUNDS)
    assert ff.read("a.nc").attrs["title"] == "<June>"


@pytest.mark.parametrize("axes", ["yx", "tyxc", "pvtzcyx"])
def test_any_stack_survives_netcdf(axes):
    pixels = np.random.default_rng(0).integers(0, 65535, (2, 1, 3, 2, 2, 5, 3)[-len(axes) :], "uint16")
    stack = xr.DataArray(pixels, dims=tuple(axes), attrs={"history": [{"stage": "fuse"}]})
    stack.coords["y"] = "y", 0.1 * np.arange(stack.sizes["y"]), {"units": "µm"}
    ff.write("a.nc", stack)
    back = ff.read("a.nc")
    xr.testing.assert_equal(back, stack)
    assert (back.dtype, back.y.units, back.attrs["history"]) == ("uint16", "µm", [{"stage": "fuse"}])


@pytest.mark.parametrize("name", ["a.nc", "classic.nc"])
def test_a_cut_netcdf_file_is_refused(tmp_path, name):
    SAVERS[name](cube(), name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-40])
    with pytest.raises(OSError, match="truncated"):
        ff.read(name)


def test_latitudes_in_single_precision_and_a_model_calendar():
    coords = {
        "time": ("time", [0, 30, 60], {"units": "days since 2000-01-01", "calendar": "360_day"}),
        "lat": ("lat", np.float32(46 - 0.001 * (np.arange(24) + 0.5)), {"units": "degrees_north"}),
        "lon": ("lon", np.float32(114 + 0.001 * (np.arange(32) + 0.5)), {"units": "degrees_east"}),
    }
    xr.DataArray(cube().values, coords, tuple(coords), name="heat").to_netcdf("a.nc", engine="h5netcdf")
    ff.write("a.tif", ff.read("a.nc"))
    assert place_of("a.tif") == (4326, pytest.approx((114, 45.976, 114.032, 46), abs=1e-5))


def test_a_projection_given_only_by_its_parameters():
    stack = cube().rio.write_crs(32633).rio.write_coordinate_system()
    del stack.spatial_ref.attrs["crs_wkt"], stack.spatial_ref.attrs["spatial_ref"]
    stack.to_netcdf("a.nc", engine="h5netcdf")
    assert ff.read("a.nc").rio.crs.to_epsg() == 32633


def test_images_in_groups_are_listed():
    cube().to_netcdf("a.nc", engine="h5netcdf", group="level2")
    with pytest.raises(ValueError, match="image='level2/red'"):
        ff.read("a.nc")
    np.testing.assert_array_equal(ff.read("a.nc", image="level2/red"), cube())
