import pytest
import rasterio
import rioxarray
import xarray as xr
from maps import BOUNDS, NORTH, WEST, cube, place_of, save_map

import framefuse as ff

TRANSFORM = rasterio.Affine(10, 0, WEST, 0, -10, NORTH)


def as_stackstac():
    stack = cube().expand_dims(band=["red"], axis=1)
    stack = stack.assign_coords(x=stack.x - 5, y=stack.y + 5, epsg=32633, id=("time", list("abc")))
    return stack.assign_attrs(crs="epsg:32633", transform=TRANSFORM, resolution=10, spec=object())


def as_odc():
    stack = cube().rio.write_crs(32633).rio.write_transform()
    stack.x.attrs["resolution"], stack.y.attrs["resolution"] = 10.0, -10.0
    return stack.assign_attrs(nodata=0)


CUBES = {
    "stackstac": as_stackstac,
    "odc": as_odc,
    "any name": lambda: cube().rio.write_crs(32633, grid_mapping_name="crs").rio.write_transform(),
    "crs object": lambda: cube().assign_attrs(crs=rasterio.CRS.from_epsg(32633), transform=TRANSFORM[:6]),
}


@pytest.mark.parametrize("kind", CUBES)
def test_a_sliced_cube_keeps_its_place_through_stages(tmp_path, kind):
    part = CUBES[kind]().isel(y=slice(4, None), x=slice(2, None))
    bounds = (WEST + 20, *BOUNDS[1:3], NORTH - 40)
    same, coarse = ff.degrade(part, 1), ff.degrade(ff.degrade(part, 1), 2)
    xr.align(same, part, join="exact")
    assert (coarse.rio.crs, coarse.rio.resolution(), coarse.rio.bounds()) == ("EPSG:32633", (20, -20), bounds)
    assert tuple(coarse.attrs.get("transform", coarse.rio.transform()))[:6] == (
        20,
        0,
        WEST + 20,
        0,
        -20,
        NORTH - 40,
    )
    assert coarse.x.attrs.get("resolution", 20) == 20
    for number, stack in enumerate((part, same, coarse)):
        ff.write(tmp_path / f"{number}.tif", stack)
        assert place_of(tmp_path / f"{number}.tif") == (32633, bounds)


def test_the_centres_of_binned_pixels_are_not_taken_for_corners(tmp_path):
    binned = cube().coarsen(y=2, x=2).mean().assign_attrs(crs="EPSG:32633", transform=TRANSFORM)
    ff.write(tmp_path / "a.tif", binned)
    assert place_of(tmp_path / "a.tif") == (32633, BOUNDS)


@pytest.mark.parametrize("name", ["b.tif", "b.nc"])
def test_a_turned_and_sliced_rioxarray_scene(tmp_path, name):
    save_map(tmp_path / "a.tif", cube().values[0], transform=rasterio.Affine(8, 6, 500_000, 6, -8, 4_000_000))
    with rioxarray.open_rasterio(tmp_path / "a.tif") as scene:
        ff.write(tmp_path / name, ff.degrade(scene[:, 2:, 1:], 2))
    assert ff.read(tmp_path / name).attrs["pixel_to_map"] == [16, 12, 500_020, 12, -16, 3_999_990]


def test_rioxarray_understands_what_we_read(tmp_path):
    save_map(tmp_path / "a.tif", cube().values, nodata=-1)
    scene = ff.read(tmp_path / "a.tif")
    assert (scene.rio.crs, scene.rio.bounds(), scene.rio.nodata) == ("EPSG:32633", BOUNDS, -1)


def test_the_nodata_that_rioxarray_masked_is_kept(tmp_path):
    save_map(tmp_path / "a.tif", cube().values.astype("int16"), nodata=-1)
    with rioxarray.open_rasterio(tmp_path / "a.tif", masked=True) as scene:
        assert ff.degrade(scene, 2).rio.encoded_nodata == -1
