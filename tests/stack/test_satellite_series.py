import warnings

import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray as xr
from maps import cube, save_map

import framefuse as ff
from framefuse.stack.baselines import warn_of_mixed_baselines
from framefuse.stack.labelled import Stack

ACROSS_2022 = np.array(["2021-06-01", "2021-07-01", "2022-06-01"], "M8[ns]")


@pytest.mark.parametrize("as_dataset", [False, True])
@pytest.mark.parametrize("name", ["nodata", "_FillValue", "missing_value", None])
def test_rioxarray_writes_the_holes_of_a_result_as_nodata(tmp_path, name, as_dataset):
    scene = cube()[0].astype("uint16" if name else "float32").rio.write_crs(32633)
    scene[4:12, 4:12] = 7 if name else np.nan
    scene.attrs = {name: 7} if name else {}
    result = ff.degrade(scene.to_dataset(), 1).red if as_dataset else ff.degrade(scene, 1)
    assert np.isnan(result.rio.nodata)
    result.rio.to_raster(tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as file:
        holes = file.read(1, masked=True).mask
    assert holes[8, 8]
    np.testing.assert_array_equal(holes, np.isnan(result))
    assert scene.attrs == ({name: 7} if name else {})


def test_a_registered_stack_declares_the_value_that_its_holes_hold():
    stack = cube().rio.write_crs(32633).assign_attrs(nodata=-1)
    stack[:, 4:12, 4:12] = -1
    moved = ff.register(stack, model="translation").apply(stack)
    assert moved.rio.nodata == moved.values[0, 8, 8] == -1


@pytest.mark.parametrize("by_mask", [False, True])
def test_a_still_shows_both_tiles_of_its_date(by_mask):
    whole = cube().assign_attrs(crs="EPSG:32633")
    whole[1] += 300
    tiles = whole.isel(time=[0, 1, 1, 2])
    tiles["time"] = tiles.time + np.array([0, 0, 24, 0], "m8[s]")
    seen = xr.ones_like(tiles, bool)
    seen[1, :, 10:] = seen[2, :, :8] = False
    given = {"stack": tiles.where(seen, 9), "valid": seen} if by_mask else {"stack": tiles.where(seen)}
    still = ff.super_resolve(given.pop("stack"), 1, reference=str(whole.time.values[1])[:10], **given)
    assert still.attrs["history"][-1]["options"]["reference"] == 2
    assert abs(float((still - whole[1])[:, :8].mean())) < 30
    assert float(abs(still - whole[1])[:, :8].mean()) < 60


def sentinel2(offsets, name="B04"):
    return (cube() + 500 + np.reshape(offsets, (3, 1, 1))).assign_coords(time=ACROSS_2022).rename(name)


def test_mixed_baselines_are_told_from_dates_or_from_stac():
    with pytest.warns(UserWarning, match="1 of the 3 dates seem to have the offset of 1000"):
        ff.fuse(sentinel2([0, 0, 1000]), 1, reference=0)
    reprocessed = sentinel2([1000, 0, 1000], "red")
    reprocessed.coords["s2:processing_baseline"] = "time", ["05.00", "03.01", "04.00"]
    with pytest.warns(UserWarning, match="2 of the 3 dates"):
        warn_of_mixed_baselines(Stack.of(reprocessed))


@pytest.mark.parametrize(
    "series",
    [
        lambda: sentinel2([0, 0, 0]),  # harmonised
        lambda: sentinel2([1000, 1000, 1000]),  # reprocessed
        lambda: sentinel2([0, 100, 400]),  # haze
        lambda: sentinel2([0, 0, 5000]),  # cloud or snow
        lambda: sentinel2([0, 0, np.nan]),
        lambda: sentinel2([0, 0, 1000], "SR_B4"),
        lambda: sentinel2([0, 0, 1000]).assign_coords(time=cube().time),
    ],
)
def test_other_series_raise_no_alarm(series):
    with warnings.catch_warnings(record=True, action="always") as said:
        warn_of_mixed_baselines(Stack.of(series()))
    assert not said


@pytest.mark.parametrize(
    ("old", "band", "count"), [("0300", "B04", 1), ("0500", "B04", 0), ("0300", "SCL", 0)]
)
def test_reading_tells_mixed_baselines_from_the_names_of_products(tmp_path, old, band, count):
    for date, baseline in (("20210601T100031", old), ("20220601T100031", "0400")):
        folder = tmp_path / f"S2A_MSIL2A_{date}_N{baseline}_R122_T33TVL_{date}.SAFE"
        folder.mkdir()
        save_map(folder / f"T33TVL_{date}_{band}_10m.tif", cube().values[0].astype("uint16"))
    with warnings.catch_warnings(record=True, action="always") as said:
        assert ff.read(tmp_path / "*/*.tif").sizes["t"] == 2
    assert sum("offset of 1000" in str(each.message) for each in said) == count


@pytest.mark.parametrize(("old", "count"), [("20220124", 1), ("20220125", 0)])
def test_bands_outside_their_products_are_judged_by_their_dates(tmp_path, old, count):
    for day in (old, "20220601"):
        save_map(tmp_path / f"T33TVL_{day}T100031_B04_10m.tif", cube().values[0].astype("uint16"))
    with warnings.catch_warnings(record=True, action="always") as said:
        ff.read(tmp_path)
    assert sum("unless one was reprocessed" in str(each.message) for each in said) == count
