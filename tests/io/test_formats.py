"""What holds for every format."""

import resource
from dataclasses import replace

import h5py
import numpy as np
import pytest
import xarray as xr
import zarr

import framefuse as ff
from framefuse.io import format_table as formats
from framefuse.io.input.foreign import stored_at
from framefuse.io.labels.layout import Coordinate, Layout, spaced
from framefuse.io.labels.record import to_record, with_record

PICTURE = np.random.default_rng(0).integers(0, 255, (96, 128), np.uint8)
SUFFIXES = [suffix for each in formats.FORMATS for suffix in each.writes.split()]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def write(folder, suffix, picture=PICTURE, **options):
    stack = xr.DataArray(picture, dims=("y", "x"))
    if suffix == ".flo":
        stack = xr.DataArray(np.stack([picture, picture], -1).astype("float32"), dims=("y", "x", "c"))
    if ".cog" in suffix:
        stack = stack.assign_coords(y=-np.arange(96.0), x=np.arange(128.0)).assign_attrs(crs="EPSG:32633")
    ff.write(folder / f"a_128x96{suffix}", stack, **options)
    return folder / f"a_128x96{suffix}"


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize("suffix", [each for each in SUFFIXES if "zarr" not in each and each != ".yuv"])
def test_the_contents_decide_and_not_the_suffix(tmp_path, suffix):
    path = write(tmp_path, suffix)
    expected = ff.read(path).compute()
    for name in ("plain", "wrong.png" if suffix != ".png" else "wrong.tif"):
        path = path.rename(tmp_path / name)
        xr.testing.assert_equal(ff.read(path), expected)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("share", [0.5, 0.95])
def test_a_full_disk_leaves_the_old_file(tmp_path, suffix, share):
    path = write(tmp_path, suffix)
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    largest = max(map(len, before.values()))
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * largest), limits[1]))
    try:
        with pytest.raises(OSError):
            write(tmp_path, suffix, overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == before
    assert list(tmp_path.iterdir()) == [path]


def test_junk_is_refused_with_what_was_tried(tmp_path):
    (tmp_path / "notes.xyz").write_text("not an image\n" * 50)
    with pytest.raises(ValueError, match=r"cannot read .* as an image or a video"):
        ff.read(tmp_path / "notes.xyz")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    (tmp_path / "a.czi").write_bytes(b"ZISRAWFILE" + bytes(100))
    monkeypatch.setattr(formats, "find_spec", lambda _: None)
    with pytest.raises(ValueError, match=r"pip install 'framefuse\[microscopy\]'"):
        ff.read(tmp_path / "a.czi")


def test_a_billion_frames_are_refused(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("frames", (10**9, 8, 8), "u1", chunks=(1, 8, 8))
    with pytest.raises((ValueError, OSError), match="past the limit"):
        ff.read(tmp_path / "a.h5")


def test_a_file_that_another_library_maps_is_not_replaced(tmp_path):
    np.save(tmp_path / "a.npy", PICTURE)
    zarr.save_array(tmp_path / "a.zarr", PICTURE)
    for name, stack in (
        ("a.npy", np.load(tmp_path / "a.npy", mmap_mode="r")),
        ("a.zarr", zarr.open_array(tmp_path / "a.zarr")),
    ):
        with pytest.raises(ValueError, match="is also the input"):
            ff.write(tmp_path / name, ff.degrade(stack, 2), overwrite=True)


RECORDED = Layout(
    "tcyx",
    (4, 2, 8, 8),
    np.dtype("uint8"),
    {"t": spaced(4, 2, "min", 10), "c": Coordinate(np.array(["a", "b"])), "x": spaced(8, -0.5, "um", 3)},
    {"history": ["kept"]},
)


@pytest.mark.parametrize(
    ("axis", "own", "wins"),
    [
        ("x", spaced(8, 500.001, "nm"), False),
        ("x", spaced(8, 0.25, "µm"), True),
        ("x", spaced(8, 0.5, "µm", 40), True),
        ("y", spaced(8, 1, "µm"), True),
        ("t", spaced(4, 120, "s"), False),
        ("t", spaced(4, 60, "s"), True),
        ("c", Coordinate(np.array(["b", "a"])), True),
    ],
)
def test_own_fields_win_only_where_they_were_changed(axis, own, wins):
    found = with_record(replace(RECORDED, coords={axis: own}, attrs={}), to_record(RECORDED))
    expected = own if wins else RECORDED.coords[axis]
    assert found.coords[axis].values.tolist() == pytest.approx(expected.values.tolist())
    assert found.attrs == RECORDED.attrs


def test_zarr_objects_without_a_store_are_not_taken_for_files(tmp_path):
    array = zarr.create_array(tmp_path / "a.zarr", shape=(8, 8), dtype="u1")
    assert stored_at(array) == tmp_path / "a.zarr"
    assert [stored_at(each) for each in (array.metadata, array.store, array.attrs)] == [None] * 3
