import resource
from contextlib import contextmanager

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
import xarray as xr
from maps import NORTH, WEST, cube, save_map

import framefuse as ff

PIXELS = np.random.default_rng(0).integers(1, 9999, (2, 70, 80), "uint16")
DRIVERS = {
    "JP2OpenJPEG": {"reversible": "yes", "quality": 100},
    "ENVI": {},
    "HFA": {},
    "EHdr": {},
    "GTiff": {},
}


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("driver", DRIVERS)
def test_any_raster_is_read_whatever_its_name_and_refused_once_cut(tmp_path, driver):
    save_map(path := tmp_path / "scene.dat", PIXELS, driver=driver, **DRIVERS[driver])
    scene = ff.read(path)
    np.testing.assert_array_equal(scene, PIXELS)
    assert (scene.attrs["crs"], scene.x[0], scene.y[0]) == ("EPSG:32633", WEST + 5, NORTH - 5)
    whole = path.read_bytes()
    for share in (0.3, 0.6, 0.9, 0.99):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises((OSError, ValueError), match="truncated"):
            ff.read(path)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_raster_without_a_place_is_no_map():
    save_map("a.img", PIXELS, driver="HFA", crs=None, transform=None)
    assert "crs" not in ff.read("a.img").attrs


def test_a_vrt_needs_its_files_whole_and_never_replaces_them(tmp_path):
    save_map("a.tif", PIXELS)
    rasterio.shutil.copy("a.tif", "a.vrt", driver="VRT")
    np.testing.assert_array_equal(ff.read("a.vrt"), PIXELS)
    with pytest.raises(ValueError, match="also the input"):
        ff.write("a.tif", ff.read("a.vrt"), overwrite=True)
    (tmp_path / "a.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:-99])
    with pytest.raises((OSError, ValueError), match="truncated"):
        ff.read("a.vrt")
    (tmp_path / "a.tif").unlink()
    with pytest.raises((OSError, ValueError), match="no file on this machine"):
        ff.read("a.vrt")


def test_alpha_is_a_mask_but_infrared_marked_as_alpha_is_a_band():
    bands = np.random.default_rng(0).integers(1, 255, (4, 8, 8), "uint8")
    save_map("infrared.tif", bands)
    with pytest.warns(UserWarning, match="marked as alpha"):
        np.testing.assert_array_equal(ff.read("infrared.tif"), bands)
    bands[3] = 255 * (np.arange(8) > 2)
    save_map("a.tif", bands, photometric="rgb", alpha="yes")
    np.testing.assert_array_equal(ff.read("a.tif"), np.where(bands[3], bands[:3], np.nan))


def test_every_page_is_read_and_an_odd_one_is_named():
    keys = (1, 1, 0, 3, 1024, 0, 1, 1, 1025, 0, 1, 1, 3072, 0, 1, 32633)
    tags = [(33550, "d", 3, (10, 10, 0)), (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0)), (34735, "H", 16, keys)]
    tifffile.imwrite("a.tif", PIXELS, extratags=tags, photometric="minisblack")
    assert ff.read("a.tif").dims == ("t", "y", "x")
    np.testing.assert_array_equal(ff.read("a.tif"), PIXELS)
    tifffile.imwrite("b.tif", PIXELS[0], extratags=tags)
    tifffile.imwrite("b.tif", PIXELS[1, :9], append=True)
    with pytest.warns(UserWarning, match="only the first"):
        ff.read("b.tif")
    np.testing.assert_array_equal(ff.read("b.tif", image=1), PIXELS[1, :9])


@pytest.mark.parametrize(
    ("bands", "times", "names"), [([6, 5, 4, 3, 2, 1], [2, 1, 0], "nir red"), ([2, 4], [0, 1], "nir")]
)
def test_what_another_program_changed_beats_our_record(bands, times, names):
    series = xr.Dataset({"red": cube(), "nir": 3 * cube()}, attrs={"crs": "EPSG:32633", "nodata": -1})
    ff.write("ours.tif", series)
    with rasterio.open("ours.tif") as ours:
        save_map("theirs.tif", ours.read(bands), west=1000, crs="EPSG:32632", nodata=-2)
        with rasterio.open("theirs.tif", "r+") as theirs:
            theirs.descriptions = [ours.descriptions[band - 1] for band in bands]
            theirs.update_tags(**ours.tags())
    back = ff.read("theirs.tif")
    assert np.atleast_1d(back.c).tolist() == names.split()
    np.testing.assert_array_equal(back.t, series.time[times])
    np.testing.assert_array_equal(back.sel(c="nir") if "c" in back.dims else back, series.nir[times])
    assert (back.attrs["crs"], back.attrs["nodata"], back.x[0]) == ("EPSG:32632", -2, 1005)


@pytest.mark.parametrize("name", ["a.tif", "a.nc"])
@pytest.mark.parametrize("where", ["attrs", "encoding"])
def test_holes_hold_the_declared_nodata(name, where):
    scene = cube()[0].where(lambda each: each.x > WEST + 10).assign_attrs(crs="EPSG:32633")
    getattr(scene, where)["_FillValue"] = np.int16(-9999)
    ff.write(name, scene, dtype="int16")
    with rasterio.open(name) as file:
        assert file.nodata == -9999
        np.testing.assert_array_equal(file.read(1) == -9999, np.isnan(scene))


@contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("name", ["a.tif", "a.cog.tif", "a.nc"])
def test_a_full_disk_leaves_the_old_file_and_the_terminal_quiet(tmp_path, capfd, name):
    pixels = np.random.default_rng(0).integers(0, 255, (100, 600), np.uint8)
    scene = xr.DataArray(pixels, {"y": -np.arange(100.0), "x": np.arange(600.0)}, attrs={"crs": "EPSG:32633"})
    ff.write(name, scene)
    old = (tmp_path / name).read_bytes()
    for size in (6, 300, len(old) // 10, len(old) // 2, len(old) * 9 // 10, len(old) - 50, len(old) - 1):
        with pytest.raises(OSError), room_for(size):
            ff.write(name, scene, overwrite=True)
        assert (tmp_path / name).read_bytes() == old
    assert [file.name for file in tmp_path.iterdir()] == [name]
    assert capfd.readouterr().err == ""
