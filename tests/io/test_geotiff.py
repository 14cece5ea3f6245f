import pickle
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import framefuse as ff
from framefuse.cli.app import app
from framefuse.io.formats import geotiff
from framefuse.io.output import strips

rasterio = pytest.importorskip("rasterio")
TEN_METRES = rasterio.Affine(10, 0, 500_000, 0, -10, 4_000_000)


def scene(path, pixels=None, transform=TEN_METRES, nodata=-9999, **labels):
    if pixels is None:
        pixels = np.random.default_rng(0).integers(1, 999, (2, 40, 48), "int16")
    count, height, width = pixels.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, "EPSG:32633", transform, pixels.dtype, nodata
    ) as dataset:
        dataset.write(pixels)
        for name, value in labels.items():
            setattr(dataset, name, value)
    return pixels


@pytest.mark.parametrize("name", ["out.tif", "out.cog.tif"])
def test_a_cropped_10_m_series_at_x2_is_5_m_with_the_same_bounds(tmp_path, name):
    bands = ("red <&>", "nir")
    for day in ("B_20200101", "A_20200111"):
        scene(tmp_path / f"S2{day}.tif", descriptions=bands, scales=(1e-4, 1e-3), offsets=(-0.1, -0.1))
    series = ff.read(tmp_path / "S2*.tif")
    assert series.t.dt.day.values.tolist() == [1, 11]
    fine = ff.fuse(series.isel(y=slice(3, 35), x=slice(5, 45)), 2, reference=0)
    ff.write(tmp_path / name, fine)
    with rasterio.open(tmp_path / name) as dataset:
        assert dataset.res == (5, 5)
        assert tuple(dataset.bounds) == (500_050, 3_999_650, 500_450, 3_999_970)
        assert (dataset.crs.to_epsg(), dataset.nodata) == (32633, -9999)
        assert all(map(str.endswith, dataset.descriptions, bands))
        assert (dataset.scales, dataset.offsets) == ((1e-4, 1e-3), (-0.1, -0.1))
        assert (dataset.tags(ns="IMAGE_STRUCTURE").get("LAYOUT") == "COG") == ("cog" in name)
    back = ff.read(tmp_path / name)
    assert back.attrs["history"][-1]["stage"] == "fuse"
    assert back.c.values.tolist() == list(bands)


@pytest.mark.parametrize("name", ["all.tif", "day_%d.tif"])
def test_dates_and_holes_survive_windows_and_strips(tmp_path, monkeypatch, name):
    monkeypatch.setattr(geotiff.reading, "_WINDOW_SIDE", 16)
    monkeypatch.setattr(strips, "RUN_BYTES", 100)
    pixels = [scene(tmp_path / f"in_2021-03-0{day}.tif") for day in (1, 5, 6)]
    series = pickle.loads(pickle.dumps(ff.read(tmp_path)))
    assert series.data.chunksize == (1, 1, 16, 16)
    ff.write(tmp_path / name, series.where(series > 100))
    back = ff.read(tmp_path / name)
    np.testing.assert_array_equal(back, np.where(np.array(pixels) > 100, pixels, -9999))
    np.testing.assert_array_equal(back.t, series.t)


def test_a_turned_grid_keeps_its_place(tmp_path):
    turned = rasterio.Affine(8, 6, 500_000, 6, -8, 4_000_000)
    scene(tmp_path / "a.tif", transform=turned)
    ff.write(tmp_path / "b.tif", ff.read(tmp_path / "a.tif")[:, 2:, 1:])
    with rasterio.open(tmp_path / "b.tif") as dataset:
        assert dataset.transform[:6] == (8, 6, 500_020, 6, -8, 3_999_990)


def test_georeferencing_is_never_dropped_silently(tmp_path, monkeypatch):
    scene(tmp_path / "a1.tif")
    scene(tmp_path / "a2.tif", transform=rasterio.Affine(10, 0, 500_035, 0, -10, 4_000_000))
    with pytest.raises(ValueError, match=r"a2\.tif lies on another grid"):
        ff.read(tmp_path)
    stack = ff.read(tmp_path / "a1.tif")
    with pytest.warns(UserWarning, match="GIS"):
        ff.write(tmp_path / "b.ome.tif", stack)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(ValueError, match=r"framefuse\[geo\]"):
        ff.read(tmp_path / "a1.tif")
    with pytest.raises(ValueError, match=r"framefuse\[geo\]"):
        ff.write(tmp_path / "c.tif", stack)


def test_a_cut_scene_is_refused(tmp_path):
    scene(path := tmp_path / "a.tif")
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(OSError, match="truncated"):
        ff.read(path)


def test_a_class_mask_on_the_command_line(tmp_path):
    for day in range(1, 4):
        classes = np.zeros((1, 40, 48), "uint8")
        classes[:, 10:20, 10:20] = 4 * (day == 2)
        scene(tmp_path / f"mask_{day}.tif", classes, nodata=255)
        scene(tmp_path / f"band_{day}.tif", np.where(classes, 9000, 500).astype("int16"))
    files = [str(tmp_path / name) for name in ("band_*.tif", "out.tif", "mask_*.tif")]
    arguments = ["fuse", *files[:2], "-s2", "--reference=1", "--valid", files[2], "--valid-class=0"]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 0, result.output
    np.testing.assert_allclose(ff.read(files[1]), 500, atol=1)
