import av
import numpy as np
import pytest
import xarray as xr

from framefuse.io import read, write


def ramp(dtype="uint8", **attrs):
    values = np.linspace(0.1, 0.9, 48)[:, None] * [1, 0.4, 0.7] * np.ones((6, 32, 1, 1))
    return xr.DataArray((values * np.iinfo(dtype).max).astype(dtype), dims=tuple("tyxc"), attrs=attrs)


def video_with_a_beep(path, codec):
    """Two seconds, with a beep from 1.2 s."""
    with av.open(str(path), "w") as container:
        video = container.add_stream("mpeg4", rate=25, width=32, height=32)
        audio = container.add_stream(codec, rate=32000, layout="mono")
        for _ in range(50):
            container.mux(video.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), "uint8"))))
        samples = np.arange(64000)
        wave = (20000 * np.sin(samples / 5) * (samples > 38400)).astype("int16")
        frame = av.AudioFrame.from_ndarray(wave[None], "s16", "mono")
        frame.rate, frame.pts = 32000, 0
        container.mux(audio.encode(frame) + audio.encode() + video.encode())


@pytest.mark.parametrize("codec", ["aac", "pcm_s16le"])
@pytest.mark.parametrize("suffix", ["mp4", "mkv", "avi"])
def test_sound_stays_in_step_with_a_cut(tmp_path, codec, suffix):
    video_with_a_beep(tmp_path / "a.mov", codec)
    write(path := tmp_path / f"b.{suffix}", read(tmp_path / "a.mov")[20:45])
    with av.open(str(path)) as container:
        frames = [(frame.time, np.abs(frame.to_ndarray()).max()) for frame in container.decode(audio=0)]
    loudest = max(level for _, level in frames)
    assert next(time for time, level in frames if level > loudest / 2) == pytest.approx(0.4, abs=0.08)
    assert frames[-1][0] == pytest.approx(1, abs=0.1)
    assert read(path).sizes["t"] == 25
    assert b"a.mov" not in path.read_bytes()


def test_sound_that_would_be_out_of_step_is_left_out(tmp_path):
    video_with_a_beep(tmp_path / "a.mov", "aac")
    with pytest.warns(UserWarning, match="sound is left out"):
        write(tmp_path / "b.mp4", read(tmp_path / "a.mov")[::2])
    assert "sound" not in read(tmp_path / "b.mp4").attrs


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
@pytest.mark.filterwarnings("ignore:.*keeps 10 of the 16 bits")
def test_hdr_tags_and_pixel_aspect(tmp_path, suffix):
    stack = ramp("uint16", color_primaries=9, color_trc=18, pixel_aspect=8 / 9)
    write(path := tmp_path / f"a.{suffix}", stack)
    with av.open(str(path)) as container:
        frame = next(container.decode(video=0))
        assert (frame.color_primaries, frame.color_trc) == (9, 18)
        if suffix == "mp4":
            assert float(container.streams.video[0].sample_aspect_ratio) == pytest.approx(8 / 9)
    assert read(path).pixel_aspect == pytest.approx(8 / 9)
    assert np.abs(read(path).values - stack.values.astype(float)).mean() < 400


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "avi", "y4m"])
@pytest.mark.parametrize("flag", [1, 2])
def test_field_order(tmp_path, suffix, flag):
    write(path := tmp_path / f"a.{suffix}", ramp().assign_coords(field_order=("t", [flag] * 6)))
    assert read(path).field_order.values.tolist() == [flag] * 6


@pytest.mark.parametrize(
    ("name", "dtype"),
    [
        ("a.y4m", "uint8"),
        ("a.y4m", "uint16"),
        ("a_48x32_30.yuv", "uint8"),
        ("a_48x32_30fps_10bit.yuv", "uint16"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*keeps 10 of the 16 bits")
def test_y4m_and_raw_yuv(tmp_path, name, dtype):
    stack = ramp(dtype, frame_rate=30) // np.arange(1, 7, dtype=dtype)[:, None, None, None]
    write(path := tmp_path / name, stack.assign_attrs(frame_rate=30))
    found = read(path)
    assert (found.dtype, found.attrs["frame_rate"]) == (dtype, 30)
    assert np.abs(found.values - stack.values.astype(float)).mean() < 0.006 * np.iinfo(dtype).max
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(OSError, match="truncated"):
        read(path)


def test_raw_yuv_needs_its_size_in_its_name(tmp_path):
    with pytest.raises(ValueError, match="48x32"):
        write(tmp_path / "a_cif.yuv", ramp())
    (tmp_path / "a.yuv").write_bytes(bytes(96))
    with pytest.raises(ValueError, match="frame size"):
        read(tmp_path / "a.yuv")
