import numpy as np
import pytest
import xarray as xr
from PIL import Image

from framefuse.io import can_read, read, write


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "données [1]"
    folder.mkdir()
    for number in range(1, 13):
        Image.fromarray(np.full((6, 7), number, "uint8")).save(folder / f"frame{number}.PNG")
    (folder / "Thumbs.db").write_bytes(b"junk")
    (folder / "._frame1.PNG").write_bytes(b"junk")
    return folder


@pytest.mark.parametrize("pattern", ["", "*", "frame*.PNG", "frame%d.PNG"])
def test_numeric_order(folder, pattern):
    assert can_read(folder / pattern)
    stack = read(folder / pattern)
    assert stack.dims == ("t", "y", "x")
    assert stack.values[:, 0, 0].tolist() == list(range(1, 13))


def test_a_list_keeps_its_order(folder):
    assert read([folder / f"frame{n}.PNG" for n in (3, 1, 3)]).values[:, 0, 0].tolist() == [3, 1, 3]


def test_a_frame_of_another_size_is_named(folder):
    Image.new("L", (3, 3)).save(folder / "frame7.PNG")
    with pytest.raises(ValueError, match=r"frame7\.PNG"):
        read(folder)


def test_a_cut_frame_is_named(folder):
    (folder / "frame7.PNG").write_bytes((folder / "frame7.PNG").read_bytes()[:45])
    with pytest.raises(OSError, match=r"frame7\.PNG"):
        read(folder)


def test_two_series_in_a_folder_are_not_mixed(folder):
    Image.new("L", (7, 6)).save(folder / "mask1.png")
    with pytest.raises(ValueError, match=r"frame\*.*mask\*"):
        read(folder)


def test_nothing_to_read(tmp_path):
    (tmp_path / "notes.txt").write_text("text")
    for name in ("", "missing.tif", "*.png", "notes.txt"):
        assert not can_read(tmp_path / name)
        with pytest.raises(ValueError if name == "notes.txt" else FileNotFoundError):
            read(tmp_path / name)


@pytest.mark.parametrize("suffix", ["png", "tif", "ome.tif"])
@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize("axes", ["tyx", "tyxc", "tcyx"])
def test_numbered_output_survives(tmp_path, suffix, dtype, axes):
    shape = [{"t": 4, "c": 3, "y": 6, "x": 7}[axis] for axis in axes]
    stack = xr.DataArray(
        np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype),
        dims=tuple(axes),
        coords={"t": ("t", [0, 1, 3, 3.5], {"units": "s"}), "x": ("x", 0.5 * np.arange(7), {"units": "µm"})},
        attrs={"rgb": "c" in axes},
    )
    write(tmp_path / f"f_%03d.{suffix}", stack)
    assert sorted(file.name for file in tmp_path.iterdir()) == [f"f_00{n}.{suffix}" for n in range(4)]
    xr.testing.assert_identical(read(tmp_path), stack)
    xr.testing.assert_identical(read(tmp_path / f"f_002.{suffix}"), stack[2])


def test_a_shorter_series_replaces_all_of_a_longer_one(tmp_path):
    write(tmp_path / "f%02d.png", np.zeros((5, 6, 7), "uint8"))
    write(tmp_path / "f007.png", np.zeros((6, 7), "uint8"))
    with pytest.raises(FileExistsError):
        write(tmp_path / "f%02d.png", np.ones((2, 6, 7), "uint8"))
    write(tmp_path / "f%02d.png", np.ones((2, 6, 7), "uint8"), overwrite=True)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["f00.png", "f007.png", "f01.png"]


def test_stacks_are_joined_end_to_end(tmp_path):
    data = np.arange(5 * 6 * 7, dtype="uint16").reshape(5, 6, 7)
    write(tmp_path / "part1.tif", data[:3])
    write(tmp_path / "part2.tif", data[3:])
    np.testing.assert_array_equal(read(tmp_path), data)
