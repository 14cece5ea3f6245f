"""Video files as they come: any container, whole or cut, and files that are no video."""

import struct
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

from framefuse.io import read, write

NOISE = np.random.default_rng(0).integers(0, 255, (12, 48, 64, 3), np.uint8)


def encode(path, codec, frames=NOISE, pixels="yuv420p", matrix=None, **options):
    with av.open(str(path), "w", container_options=options) as container:
        stream = container.add_stream(codec, rate=25, width=frames.shape[2], height=frames.shape[1])
        stream.pix_fmt, stream.gop_size = pixels, 4
        stream.set_display_matrix(matrix)
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "rgb24")))
        container.mux(stream.encode())
    return path


def remux(source, target, speed=1, count=None):
    """As another program would: the packets and the tags, our record among them."""
    with av.open(str(source)) as old, av.open(str(target), "w") as new:
        new.metadata.update(old.metadata)
        stream = new.add_stream_from_template(old.streams.video[0], opaque=True)
        for packet in [packet for packet in old.demux(video=0) if packet.size][:count]:
            packet.time_base, packet.stream = packet.time_base / Fraction(speed), stream
            new.mux(packet)
    return target


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.wmv", "wmv2", {}),
        ("a.flv", "flv", {}),
        ("a.mxf", "mpeg2video", {}),
        ("a.vob", "mpeg2video", {}),
        ("a.ts", "mpeg2video", {}),
        ("a.nut", "mpeg4", {}),
        ("a.avi", "mpeg4", {}),
        ("a.mkv", "mpeg4", {"live": "1"}),
        ("a.mp4", "mpeg4", {"movflags": "frag_keyframe+empty_moov"}),
        ("a.gif", "gif", {"pixels": "rgb8"}),
        ("a.apng", "apng", {"pixels": "rgb24"}),
    ],
)
def test_whole_files_are_read_under_any_name_and_cut_ones_refused(tmp_path, name, codec, options):
    path = encode(tmp_path / name, codec, **options).rename(tmp_path / "clip.data")
    assert read(path).compute().shape == NOISE.shape
    whole = path.read_bytes()
    for share in (0.45, 0.8):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises((OSError, ValueError), match="truncated"):
            read(path)


def test_an_avi_that_counts_empty_frames_is_whole(tmp_path):
    assert len(read(remux(encode(tmp_path / "a.mov", "mpeg4"), tmp_path / "a.avi"))) == 12


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("notes.txt", "Some notes on the experiment.\n" * 200),
        ("list.mp4", "ffconcat version 1.0\nfile a.avi\n"),
        ("list.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\na.avi\n#EXT-X-ENDLIST\n"),
    ],
)
def test_text_and_playlists_are_no_video(tmp_path, name, text):
    encode(tmp_path / "a.avi", "mpeg4")
    (tmp_path / name).write_text(text)
    with pytest.raises((OSError, ValueError), match="no format that framefuse reads"):
        read(tmp_path / name)


@pytest.mark.parametrize(
    ("abcd", "shown"),
    [
        ((-1, 0, 0, 1), lambda frame: frame[:, ::-1]),
        ((1, 0, 0, -1), lambda frame: frame[::-1]),
        ((0, 1, 1, 0), lambda frame: frame.swapaxes(0, 1)),
        ((0, 1, -1, 0), lambda frame: np.rot90(frame, -1)),
    ],
)
def test_the_whole_display_matrix_is_applied(tmp_path, abcd, shown):
    a, b, c, d = (value << 16 for value in abcd)
    path = encode(tmp_path / "a.mov", "png", NOISE[:1], "rgb24", [a, b, 0, c, d, 0, 0, 0, 1 << 30])
    np.testing.assert_array_equal(read(path)[0], shown(NOISE[0]))


@pytest.mark.parametrize(("width", "green"), [(1280, (40, 180, 60)), (640, (51, 204, 63))])
def test_an_untagged_matrix_goes_by_size(tmp_path, width, green):
    planes = bytes([138]) * width * 2 + bytes([89]) * (width // 2) + bytes([71]) * (width // 2)
    (tmp_path / "a.y4m").write_bytes(f"YUV4MPEG2 W{width} H2 F25:1 C420\nFRAME\n".encode() + planes)
    frame = av.VideoFrame.from_ndarray(np.frombuffer(planes, np.uint8).reshape(3, width), "yuv420p")
    with av.open(str(tmp_path / "a.mkv"), "w") as container:
        stream = container.add_stream("ffv1", rate=25, width=width, height=2)
        container.mux([*stream.encode(frame), *stream.encode()])
    assert read(tmp_path / "a.mkv").values[0, 0, 5].tolist() == pytest.approx(green, abs=4)
    # Y4M stays BT.601 at any size, or the files that earlier releases wrote would change colour.
    assert read(tmp_path / "a.y4m").values[0, 0, 5].tolist() == pytest.approx((51, 204, 63), abs=4)
    write(tmp_path / "b.y4m", read(tmp_path / "a.y4m"))
    assert read(tmp_path / "b.y4m").values[0, 0, 5].tolist() == pytest.approx((51, 204, 63), abs=4)


@pytest.mark.parametrize("suffix", ["gif", "png", "webp"])
def test_animations_keep_their_pauses(tmp_path, suffix):
    first, *rest = (Image.new("RGB", (16, 16), (60 * k, 200, 0)) for k in range(4))
    path = tmp_path / f"a.{suffix}"
    first.save(path, save_all=True, append_images=rest, duration=[100, 700, 100, 900], lossless=True)
    clip = read(path)
    assert [int(clip[k, 0, 0, 0]) for k in (3, 1, 2, 0)] == [180, 60, 120, 0]
    write(tmp_path / "b.mp4", clip)
    with av.open(str(tmp_path / "b.mp4")) as container:
        assert [frame.time for frame in container.decode()] == pytest.approx([0, 0.1, 0.8, 0.9])
        assert container.duration == pytest.approx(1.8e6)


@pytest.mark.parametrize("suffix", ["ppm", "tga", "sgi", "pcx"])
def test_rarer_pictures_have_no_time_axis(tmp_path, suffix):
    Image.fromarray(NOISE[0]).save(tmp_path / f"a.{suffix}")
    np.testing.assert_array_equal(read(tmp_path / f"a.{suffix}").values, NOISE[0], strict=True)


def test_float_pictures_are_not_clipped(tmp_path):
    (tmp_path / "a.pfm").write_bytes(b"PF\n2 1\n-1.0\n" + struct.pack("<6f", -1, 2, 30, 4, 5, 6))
    assert read(tmp_path / "a.pfm").values.tolist() == [[[-1, 2, 30], [4, 5, 6]]]


def test_a_changed_rate_or_length_beats_the_record(tmp_path):
    clip = read(encode(tmp_path / "a.avi", "mpeg4"))
    write(tmp_path / "a.mkv", clip.assign_coords(t=("t", 60.0 * np.arange(12), {"units": "s"})))
    assert read(remux(tmp_path / "a.mkv", tmp_path / "same.mkv")).t[1] == 60
    slow = read(remux(tmp_path / "a.mkv", tmp_path / "slow.mkv", speed=0.5))
    assert (slow.frame_rate, float(slow.t[1])) == pytest.approx((12.5, 0.08))
    short = read(remux(tmp_path / "a.mkv", tmp_path / "short.mkv", count=5))
    assert short.t.values == pytest.approx(np.arange(5) / 25)
