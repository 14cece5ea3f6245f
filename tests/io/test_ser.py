import struct

import numpy as np
import pytest
from skimage import data

import framefuse as ff
from framefuse.stack.mosaic import stated_pattern

FRAMES = np.stack([data.camera()[100 + n : 124 + n, 200:232] for n in range(4)]).astype("u2") * 15 + 7


def save(path, frames, colour=0, flag=0, count=4, trailer=b""):
    height, width = frames.shape[1:3]
    fields = struct.pack("<7i", 0, colour, flag, width, height, 8 * frames.itemsize, count)
    path.write_bytes(b"LUCAM-RECORDER" + fields + bytes(136) + frames.tobytes() + trailer)
    return path


@pytest.mark.parametrize(
    ("colour", "pattern"), [(0, None), (8, "RGGB"), (9, "GRBG"), (10, "GBRG"), (11, "BGGR")]
)
@pytest.mark.parametrize(("dtype", "flag"), [("u1", 1), ("<u2", 0), (">u2", 1), ("<u2", 1)])
def test_samples_and_pattern_in_each_byte_order(tmp_path, colour, pattern, dtype, flag):
    frames = FRAMES.astype(dtype)
    stack = ff.read(save(tmp_path / "a.ser", frames, colour, flag))
    assert stack.dims == tuple("tyx") and stack.dtype.itemsize == frames.itemsize
    assert np.array_equal(stack, frames)
    assert stated_pattern(stack) == pattern


def test_colour_is_red_first(tmp_path):
    rgb = np.stack([FRAMES, FRAMES // 2, FRAMES // 3], -1)
    for colour, stored in ((100, rgb), (101, rgb[..., ::-1])):
        stack = ff.read(save(tmp_path / f"{colour}.ser", stored, colour))
        assert stack.attrs["rgb"] and np.array_equal(stack, rgb)


def test_timestamps(tmp_path):
    unix_epoch = 621_355_968_000_000_000
    ticks = unix_epoch + np.array([0, 100_000, 200_000, 600_000], "<i8")
    stack = ff.read(save(tmp_path / "a.ser", FRAMES, trailer=ticks.tobytes()))
    assert stack.t.values == pytest.approx([0, 0.01, 0.02, 0.06])
    assert stack.attrs == {"frame_rate": pytest.approx(50), "start_time": "1970-01-01T00:00:00.000000Z"}
    assert "t" not in ff.read(save(tmp_path / "b.ser", FRAMES, trailer=bytes(32))).coords


@pytest.mark.parametrize("count", [0, 9])
def test_a_broken_recording_gives_its_whole_frames(tmp_path, count):
    with pytest.warns(UserWarning, match="holds 4"):
        assert np.array_equal(
            ff.read(save(tmp_path / "a.ser", FRAMES, count=count, trailer=bytes(99))), FRAMES
        )


def test_bad_files_are_refused(tmp_path):
    with pytest.raises(ValueError, match="not a red, green and blue"):
        ff.read(path := save(tmp_path / "a.ser", FRAMES, 16))
    for length in (50, 300):
        path.write_bytes(save(path, FRAMES).read_bytes()[:length])
        with pytest.raises(OSError, match="truncated"):
            ff.read(path)
