import gc
import pickle
import tracemalloc
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
import xarray as xr

from framefuse.io import check_destination, read, write

FRAMES = np.arange(40 * 16 * 16, dtype="uint16").reshape(40, 16, 16)


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.mkv", "a%02d.png"])
@pytest.mark.parametrize("exists", [False, True])
def test_an_interrupted_write_changes_nothing(tmp_path, name, exists):
    if exists:
        write(tmp_path / name, FRAMES[:2])
    before = contents(tmp_path)

    def interrupt(done, total):
        if done == 20:
            assert all(file.suffix == ".partial" for file in tmp_path.rglob("*") if file.name not in before)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / name, FRAMES + 1, overwrite=True, progress=interrupt)
    assert contents(tmp_path) == before


def test_an_interrupted_swap_restores_the_old_series(tmp_path, monkeypatch):
    write(tmp_path / "a%d.png", FRAMES[:3])
    before, replace = contents(tmp_path), Path.replace

    def interrupt(origin, target):
        if origin.name == "a2.png.partial":
            raise KeyboardInterrupt
        return replace(origin, target)

    monkeypatch.setattr(Path, "replace", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "a%d.png", FRAMES[5:10], overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["a.tif", "a.mkv", "a%02d.png"])
def test_progress_counts_every_frame(tmp_path, name):
    calls = []
    write(tmp_path / name, da.from_array(FRAMES, chunks=(7, 8, 8)), progress=lambda *call: calls.append(call))
    assert calls == [(done, 40) for done in range(41)]
    np.testing.assert_array_equal(read(tmp_path / name), FRAMES)


def test_bad_destinations(tmp_path):
    write(tmp_path / "a.tif", FRAMES)
    (tmp_path / "link.tif").hardlink_to(tmp_path / "a.tif")
    check_destination(tmp_path / "a.tif", overwrite=True, sources=[tmp_path / "other.tif"])
    for name, error, words in [
        ("a.tif", FileExistsError, "overwrite"),
        ("a.xyz", ValueError, "format"),
        ("none/a.tif", FileNotFoundError, "folder"),
        ("", IsADirectoryError, "folder"),
    ]:
        with pytest.raises(error, match=words):
            check_destination(tmp_path / name, overwrite=False)
    for source in ("link.tif", "*.tif", ""):
        with pytest.raises(ValueError, match="input"):
            check_destination(tmp_path / "a.tif", overwrite=True, sources=[tmp_path / source])


def test_a_stack_cannot_replace_the_file_it_reads(tmp_path):
    write(tmp_path / "a.tif", FRAMES)
    with pytest.raises(ValueError, match="input"):
        write(tmp_path / "a.tif", read(tmp_path / "a.tif")[::2] + 1, overwrite=True)
    write(tmp_path / "a.tif", read(tmp_path / "a.tif").compute() + 1, overwrite=True)
    np.testing.assert_array_equal(read(tmp_path / "a.tif"), FRAMES + 1)


def test_an_unpickled_stack_opens_its_file_once_and_notices_a_change(tmp_path, monkeypatch):
    write(tmp_path / "a.tif", FRAMES)
    write(tmp_path / "b.tif", FRAMES)
    first, second = (pickle.dumps(read(tmp_path / name)) for name in ("a.tif", "b.tif"))
    gc.collect()
    opened, original = [], tifffile.TiffFile
    monkeypatch.setattr(tifffile, "TiffFile", lambda path, **_: opened.append(path) or original(path))
    for _ in range(2):
        np.testing.assert_array_equal(pickle.loads(first), FRAMES)
        gc.collect()
    assert len(opened) == 1
    write(tmp_path / "b.tif", FRAMES[:2], overwrite=True)
    with pytest.raises(OSError, match="changed"):
        pickle.loads(second).compute()


@pytest.mark.parametrize(
    ("name", "source", "values", "expected", "dtype"),
    [
        ("a.png", "uint8", [-3, 0.6, 300, np.nan], [0, 1, 255, 0], "uint8"),
        ("a.png", "uint16", [-3, 0.6, 300, np.inf], [0, 1, 300, 65535], "uint16"),
        ("a.png", "float32", [0, 0.2, 1, 1.1], [0, 51, 255, 255], "uint8"),
        ("a.png", "float32", [0, 0.2, 1, 4000], [0, 0, 1, 4000], "uint16"),
        ("a.jpg", "uint16", [25700] * 4, [100] * 4, "uint8"),
    ],
)
def test_floats_take_the_range_of_their_source(tmp_path, name, source, values, expected, dtype):
    stack = xr.DataArray(np.float32([values]), dims=("y", "x"), attrs={"source_dtype": source})
    with pytest.warns(UserWarning, match="rounded"):
        write(tmp_path / name, stack)
    np.testing.assert_array_equal(read(tmp_path / name), np.array([expected], dtype), strict=True)


def test_holes_become_nodata_and_data_does_not(tmp_path):
    stack = xr.DataArray(np.float32([[np.nan, -9999.2, 1e9]]), dims=("y", "x"), attrs={"nodata": -9999})
    with pytest.warns(UserWarning, match="1 clipped, 1 missing"):
        write(tmp_path / "a.tif", stack, dtype="int16")
    found = read(tmp_path / "a.tif")
    assert (found.values.tolist(), found.attrs["nodata"]) == ([[-9999, -9998, 32767]], -9999)


def test_bad_stacks(tmp_path):
    with pytest.raises(ValueError, match="empty"):
        write(tmp_path / "a.tif", FRAMES[:0])
    with pytest.raises(TypeError, match="complex"):
        write(tmp_path / "a.tif", FRAMES * 1j)
    with pytest.raises(ValueError, match="uint8 or uint16"):
        write(tmp_path / "a.png", FRAMES[0], dtype="float32")
    with pytest.raises(OSError, match="free"):
        write(tmp_path / "a.tif", da.zeros((10**5,) * 3, chunks=-1))
    assert not contents(tmp_path)


def test_a_copy_holds_only_part_of_the_stack_in_memory(tmp_path):
    stack = da.ones((320, 256, 256), chunks=(1, -1, -1), dtype="uint16")
    write(tmp_path / "a.tif", stack)
    tracemalloc.start()
    try:
        write(tmp_path / "b.tif", read(tmp_path / "a.tif"))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < stack.nbytes / 3
