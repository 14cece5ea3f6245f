import shutil

import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr

import framefuse as ff


def noise(*shape, seed=0):
    return np.random.default_rng(seed).random(shape, np.float32)


def labelled():
    coords = {
        "t": ("t", [0.0, 2.0], {"units": "s"}),
        "y": ("y", 5 + 0.2 * np.arange(301), {"units": "µm"}),
        "x": ("x", 0.2 * np.arange(20), {"units": "µm"}),
        "c": ["a<b", 'c&"d"'],
    }
    return xr.DataArray(noise(2, 301, 20, 2), coords, tuple("tyxc"), attrs={"crs": "EPSG:32633"})


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_labels_survive_in_our_record_and_in_valid_ome_fields(tmp_path, version):
    path, stack = tmp_path / "a.ome.zarr", labelled()
    ff.write(path, stack, ome_version=version)
    xr.testing.assert_allclose(ff.read(path), stack)
    assert ff.read(path).attrs == stack.attrs
    group = zarr.open_group(path, mode="r+")
    del group.attrs["framefuse"]
    for inside in ({"root_dir": path}, {"root_dir": tmp_path, "base_dir": path.name}):
        foreign = ff.read(shutil.make_archive(tmp_path / "b.ome.zarr", "zip", **inside))
        xr.testing.assert_allclose(foreign, stack.transpose(*"tcyx"))
        assert foreign.y.units == "µm"
    coarse = group.attrs.get("ome", group.attrs)["multiscales"][0]["datasets"][1]["coordinateTransformations"]
    assert (coarse[0]["scale"][2], coarse[1]["translation"][2]) == pytest.approx((0.4, 5.1))
    pytest.importorskip(f"ome_zarr_models.v0{version[-1]}.image").Image.from_zarr(group)


def test_the_pyramid_averages_only_usable_pixels(tmp_path):
    image = np.full((259, 4), 10, np.int16)
    image[0, :2], image[1, 0], image[:2, 2:] = -9999, 20, -9999
    ff.write(tmp_path / "a.zarr", xr.DataArray(image, dims=("y", "x"), attrs={"nodata": -9999}))
    assert zarr.open_array(tmp_path / "a.zarr/1")[:].tolist() == [[15, -9999]] + [[10, 10]] * 129


@pytest.mark.parametrize(
    ("axes", "shape"),
    [("tyx", (3, 10, 11)), ("yxc", (10, 11, 3)), ("vptyx", (2, 3, 2, 9, 8)), ("pyx", (1, 9, 8))],
)
def test_axes_survive_uneven_chunks(tmp_path, axes, shape):
    ff.write(tmp_path / "a.zarr", da.from_array(noise(*shape), 4), axes=axes)
    found = ff.read(tmp_path / "a.zarr")
    assert found.dims == tuple(axes)
    np.testing.assert_array_equal(found, noise(*shape))


def interrupt(path, stack):
    def stop(done, _):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ff.write(path, stack, progress=stop)


@pytest.fixture
def short_runs(monkeypatch):
    monkeypatch.setattr("framefuse.io.formats.ome_zarr.job.LONGEST_RUN", 16)
    monkeypatch.setattr("os.cpu_count", lambda: 2)


def test_resuming_keeps_what_is_done(tmp_path, short_runs):
    path, frames = tmp_path / "a.zarr", noise(20, 8, 8)
    interrupt(path, frames)
    assert not path.exists()
    with pytest.raises(ValueError, match="unfinished"):
        ff.read(tmp_path / "a.zarr.partial")
    with pytest.raises(FileExistsError, match="--resume"):
        ff.write(path, frames)
    before = (tmp_path / "a.zarr.partial/store/0/c/5/0/0").stat().st_mtime_ns
    ff.write(path, frames.copy(), resume=True)
    assert (path / "0/c/5/0/0").stat().st_mtime_ns == before
    np.testing.assert_array_equal(ff.read(path), frames)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("change", ["pixel", "code", "lost chunk"])
def test_a_different_or_damaged_job_is_not_resumed(tmp_path, short_runs, change):
    path, frames = tmp_path / "a.zarr", noise(20, 8, 8)
    interrupt(path, da.from_array(frames, (1, 8, 8)) * 2)
    if change == "pixel":
        frames[5, 0, 0] += 1
    if change == "lost chunk":
        (tmp_path / "a.zarr.partial/store/0/c/5/0/0").unlink()
    other = da.from_array(frames, (1, 8, 8)) * (3 if change == "code" else 2)
    with pytest.raises(ValueError, match="different job"):
        ff.write(path, other, resume=True)
    ff.write(path, other, overwrite=True)
    np.testing.assert_array_equal(ff.read(path), other)


def test_overwrite_spares_the_input_and_other_folders(tmp_path):
    ff.write(tmp_path / "a.zarr", noise(8, 8))
    with pytest.raises(ValueError, match="also the input"):
        ff.write(tmp_path / "a.zarr", ff.read(tmp_path / "a.zarr") + 1, overwrite=True)
    (tmp_path / "notes.zarr").mkdir()
    with pytest.raises(IsADirectoryError):
        ff.write(tmp_path / "notes.zarr", noise(8, 8), overwrite=True)


def test_an_output_past_the_free_disk_is_refused(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=100)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(OSError, match="free"):
        ff.write(tmp_path / "a.zarr", noise(8, 8))
    assert not list(tmp_path.iterdir())


def test_an_absurd_shape_is_refused(tmp_path):
    ff.write(tmp_path / "a.zarr", noise(8, 8))
    zarr.create_array(tmp_path / "a.zarr/0", shape=(10**6, 10**6), chunks=(8, 8), dtype="u1", overwrite=True)
    with pytest.raises(ValueError, match="limit"):
        ff.read(tmp_path / "a.zarr")
