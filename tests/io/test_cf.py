import h5netcdf
import numpy as np
import pyproj
import pytest
import xarray as xr
from maps import cube

import framefuse as ff

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stored(dims, coords=None, names="v", **options):
    ones = np.ones((2, 3, 4, 5)[-len(dims) :], "float32")
    xr.Dataset(dict.fromkeys(names, (dims, ones)), coords).to_netcdf("a.nc", engine="h5netcdf")
    return ff.read("a.nc", **options)


def test_the_calendar_survives_a_stage_and_another_format():
    time = {"units": "days since 1850-01-01", "calendar": "360_day"}
    ff.write("b.tif", ff.degrade(stored(("when", "y", "x"), {"when": ("when", [0, 30, 60], time)}), 1))
    assert ff.read("b.tif").t.attrs == time
    ff.write("b.nc", ff.read("b.tif"))
    with xr.open_dataset("b.nc", decode_times=False) as back:
        assert (back.time.attrs, back.time.values.tolist()) == (time, [0, 30, 60])


PACKED = {"scale_factor": np.float32(0.1), "add_offset": np.float32(200)}


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
@pytest.mark.parametrize(
    ("attrs", "kept"),
    [
        ({"valid_range": np.int16([3, 1001])}, [3, 1001]),
        ({"valid_min": np.int16(3)}, [3, 1001, 1002]),
        ({"valid_max": np.int16(1001), **PACKED}, [-2, 2, 3, 1001]),
        ({"valid_range": np.int16([3, 1001]), **PACKED, "scale_factor": -0.1}, [3, 1001]),
        ({"valid_range": np.float32([200.2, 300.1]), **PACKED}, [2, 3, 1001]),
        ({"valid_range": np.int16([3, -2]), "_Unsigned": "true"}, [-2, 3, 1001, 1002]),
        ({"valid_range": "0 to 5"}, [-2, 2, 3, 1001, 1002]),
    ],
)
def test_values_out_of_range_are_missing(name, attrs, kept):
    values = np.int16([[-2, 2, 3, 1001, 1002]] * 2)
    dataset = xr.Dataset({"v": (("y", "x"), values, attrs), "w": (("y", "x"), values)})
    dataset.to_netcdf(name, engine="h5netcdf") if name == "a.nc" else dataset.to_zarr(name)
    limited, free = ff.read(name).sel(c=["v", "w"]).values[:, 0]
    assert values[0, np.isfinite(limited)].tolist() == kept
    np.testing.assert_array_equal(free, values[0])


@pytest.mark.parametrize(
    ("north", "east"), [("degree_north", "degree_east"), ("degrees_N", "degrees_E"), ("degreeN", "degreeE")]
)
def test_units_alone_tell_latitude_and_longitude(north, east):
    coords = {"i": ("i", np.arange(4.0), {"units": east}), "j": ("j", np.arange(5.0), {"units": north})}
    stack = stored(("i", "j"), coords)
    assert (stack.dims, stack.attrs["crs"], stack.y.units) == (("x", "y"), "EPSG:4326", "degree")


@pytest.mark.parametrize(
    ("code", "name"),
    [(32633, "transverse_mercator"), (3413, "polar_stereographic"), (4326, "latitude_longitude")],
)
def test_the_parameters_that_we_write_give_the_projection(code, name):
    ff.write("a.nc", cube().assign_attrs(crs=f"EPSG:{code}"))
    with xr.open_dataset("a.nc") as back:
        attrs = {
            key: value
            for key, value in back.spatial_ref.attrs.items()
            if key not in ("crs_wkt", "spatial_ref")
        }
    assert attrs["grid_mapping_name"] == name
    assert pyproj.Proj(pyproj.CRS.from_cf(attrs))(15, 70) == pytest.approx(pyproj.Proj(code)(15, 70))
    assert ff.read("a.nc").attrs["crs"] == f"EPSG:{code}"


@pytest.mark.parametrize(
    ("dims", "attrs", "names", "axes"),
    [
        ("wavelength y x", None, "v", "cyx"),
        ("wavelength y x", None, "vw", "pcyx"),
        ("wavelength band y x", None, "v", "pcyx"),
        ("along across wavelength", None, "v", "cyx"),
        ("level y x", None, "v", "zyx"),
        ("time plev lat lon", None, "vw", "tzcyx"),
        ("member y x", None, "v", "pyx"),
        ("k y x", {"positive": "down"}, "v", "zyx"),
        ("k y x", {"units": "hPa"}, "v", "zyx"),
        ("k y x", {"units": "nm"}, "v", "cyx"),
        ("k y x", {"units": "s"}, "v", "tyx"),
        ("index height width", None, "v", "tyx"),
        ("time_level y x", None, "v", "tyx"),
    ],
)
def test_an_axis_that_is_something_else_is_not_time(dims, attrs, names, axes):
    stack = stored(dims.split(), attrs and {"k": ("k", [1.0, 2, 3], attrs)}, names)
    assert "".join(stack.dims) == axes


def test_axes_can_still_make_time_of_it():
    assert stored(("y", "x", "level"), axes="tyx").sizes == {"t": 5, "y": 3, "x": 4}


def test_a_billion_planes_are_refused_before_they_are_laid_out():
    with h5netcdf.File("a.nc", "w") as file:
        file.dimensions = {"time": 10**9, "y": 4, "x": 4}
        file.create_variable("time", ("time",), "f8", chunks=(1024,))
        file.create_variable("v", ("time", "y", "x"), "u1", chunks=(1, 4, 4))
    with pytest.raises(ValueError, match="1,000,000,000 planes"):
        ff.read("a.nc")
