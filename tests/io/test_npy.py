import numpy as np
import pytest

from framefuse.io import read, write


@pytest.mark.parametrize(("shape", "axes"), [((3, 10, 11), "tyx"), ((10, 11, 3), "yxc"), ((10, 11), "yx")])
def test_numpy_and_we_read_each_other(tmp_path, shape, axes):
    pixels = np.random.default_rng(0).random(shape)
    np.save(tmp_path / "theirs.npy", np.asfortranarray(pixels.astype(">f8")))
    stack = read(tmp_path / "theirs.npy")
    assert stack.dims == tuple(axes)
    write(tmp_path / "ours.npy", stack)
    np.testing.assert_array_equal(np.load(tmp_path / "ours.npy"), pixels)


def test_a_header_that_claims_a_terabyte(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "|u1", "fortran_order": False, "shape": (2**20, 2**20)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(OSError, match="truncated or damaged"):
        read(tmp_path / "a.npy")


def test_pickled_objects_are_not_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.full((2, 2), None))
    with pytest.raises(OSError, match="Python objects"):
        read(tmp_path / "a.npy")
