from concurrent.futures import ThreadPoolExecutor

import av
import numpy as np
import pytest
import xarray as xr

from framefuse.io import read, write
from framefuse.io.formats.video import frames as video_frames

COUNT = 50


def numbered_video(path, codec="libx264", options=None, rotation=0, tinted=(), container_options=None):
    """Each frame shows its number as eight black or white bars."""
    with av.open(str(path), "w", options=container_options) as container:
        stream = container.add_stream(codec, rate=25, options=options or {"g": "12", "bf": "2"})
        stream.width, stream.height, stream.pix_fmt = 128, 32, "yuv420p"
        if rotation:
            stream.set_display_rotation(rotation)
        for number in range(COUNT):
            bars = np.repeat(np.unpackbits(np.uint8(number)), 16) * np.uint8(255)
            picture = np.tile(bars[:, None], (32, 1, 3))
            if number in tinted:
                picture[..., 0] = 128
            container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
        container.mux(stream.encode())


def number_on(frame):
    return int(np.packbits(np.asarray(frame)[16, 8::16] > 128)[0])


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mp4", "libx264", None),
        ("a.mp4", "libx264", {"x264-params": "open-gop=1:keyint=10:bframes=3:b-adapt=0:scenecut=0"}),
        ("a.mkv", "libx264", None),
        ("a.ts", "libx264", None),
        ("a.avi", "libx264", None),
        ("a.h264", "libx264", None),
        ("a.avi", "mpeg4", {"g": "12"}),
        ("a.mpg", "mpeg2video", None),
    ],
)
def test_shuffled_frames_from_several_threads_are_the_right_ones(tmp_path, monkeypatch, name, codec, options):
    monkeypatch.setattr(video_frames, "CACHE_FRAMES", 2)
    numbered_video(tmp_path / name, codec, options)
    stack = read(tmp_path / name)
    assert stack.shape == (COUNT, 32, 128)
    order = np.random.default_rng(0).permutation(COUNT).tolist()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda number: number_on(stack.data[number]), order)) == order


@pytest.mark.parametrize("suffix", ["mkv", "avi", "mp4", "mov"])
@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize("shape", [(5, 32, 48), (5, 33, 47), (5, 32, 48, 3)])
@pytest.mark.filterwarnings("ignore:.*keeps 10 of the 16 bits")
def test_video_survives(tmp_path, suffix, dtype, shape):
    white = np.iinfo(dtype).max
    ramp = np.linspace(0.05, 0.9, shape[2]) + np.linspace(0, 0.05, 5)[:, None, None] + np.zeros(shape[:3])
    values = ramp if len(shape) == 3 else ramp[..., None] * [1, 0.4, 0.7]
    stack = xr.DataArray(
        (values * white).astype(dtype),
        dims=tuple("tyxc"[: len(shape)]),
        coords={"x": ("x", 0.25 * np.arange(shape[2]), {"units": "µm"})},
        attrs={"frame_rate": 30000 / 1001, "rgb": len(shape) == 4},
    )
    path = tmp_path / f"a.{suffix}"
    write(path, stack)
    found = read(path)
    assert found.attrs.pop("luma_matrix", 5) == 5
    assert (found.dims, found.dtype, found.attrs) == (stack.dims, stack.dtype, stack.attrs)
    xr.testing.assert_identical(found.x, stack.x)
    error = np.abs(found.values - stack.values.astype(float)).mean() / white
    assert error == 0 if suffix in ("mkv", "avi") else error < 0.006
    if dtype == "uint16":
        assert np.any(found.values % 257)
    with av.open(str(path)) as container:
        assert float(container.streams.video[0].guessed_rate) == pytest.approx(29.97, abs=0.01)


def test_rotation_tag(tmp_path):
    numbered_video(tmp_path / "a.mp4", rotation=90)
    assert number_on(np.rot90(read(tmp_path / "a.mp4").values[37], -1)) == 37


def test_colour_is_never_dropped_silently(tmp_path):
    numbered_video(tmp_path / "a.mp4", tinted=[5])
    with pytest.raises(ValueError, match="axes='tyxc'"):
        read(tmp_path / "a.mp4").compute()
    assert np.ptp(read(tmp_path / "a.mp4", axes="tyxc").values[5, 0, 0]) > 100


@pytest.mark.parametrize("name", ["a.mp4", "faststart.mp4", "a.mkv", "a.avi"])
def test_a_cut_video_is_refused_on_opening(tmp_path, name):
    path = tmp_path / name
    numbered_video(path, container_options={"movflags": "faststart"} if "fast" in name else None)
    path.write_bytes(path.read_bytes()[: int(0.8 * path.stat().st_size)])
    with pytest.raises(OSError, match="truncated"):
        read(path)


def test_depth_does_not_fit_a_video(tmp_path):
    with pytest.raises(ValueError, match="'z' axis"):
        write(tmp_path / "a.mp4", np.zeros((2, 2, 8, 8), "uint8"), axes="tzyx")
