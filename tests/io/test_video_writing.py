"""What a written video keeps, as another program sees it."""

from fractions import Fraction

import av
import numpy as np
import pytest
import xarray as xr

from framefuse.io import read, write
from framefuse.io.formats import video
from framefuse.io.labels.labelling import unlabelled
from framefuse.io.output.outgoing import Outgoing

UNEVEN = np.array([0, 0.04, 0.07, 0.12, 0.4, 0.44])


def clip(channels=3, times=UNEVEN, **attrs):
    values = (
        np.linspace(30, 220, 64)[:, None] * [1, 0.4, 0.7, 0.9][:channels] * np.ones((len(times), 64, 1, 1))
    )
    coords = {"t": ("t", times, {"units": "s"})}
    return xr.DataArray(values.astype("uint8"), coords, tuple("tyxc"), attrs={"frame_rate": 25, **attrs})


def save(path, stack, **choice):
    video.save(path, path.suffix, Outgoing(*unlabelled(stack, None), name=path.name, **choice))
    return path


@pytest.mark.parametrize(
    ("suffix", "codec"),
    [
        ("mp4", "h264"),
        ("mp4", "hevc"),
        ("mp4", "av1"),
        ("webm", "vp9"),
        ("mkv", "ffv1"),
        ("mov", "prores"),
        ("gif", None),
    ],
)
def test_every_codec_keeps_colours_and_uneven_times(tmp_path, suffix, codec):
    path = save(tmp_path / f"a.{suffix}", clip(), codec=codec)
    with av.open(str(path)) as container:
        assert container.streams.video[0].codec.canonical_name == (codec or "gif")
        assert [frame.time for frame in container.decode()] == pytest.approx(UNEVEN, abs=1e-3)
        assert container.duration == pytest.approx(0.48e6, abs=2000)
    found = read(path)
    assert np.abs(found.values * (255 / np.iinfo(found.dtype).max) - clip().values).mean() < 2


def test_one_frame_rate_keeps_the_length(tmp_path):
    with pytest.warns(UserWarning, match="evened out"):
        write(tmp_path / "a.avi", clip())
    with av.open(str(tmp_path / "a.avi")) as container:
        assert container.duration == pytest.approx(0.48e6)
    assert read(tmp_path / "a.avi").t.values == pytest.approx(UNEVEN)


def test_avi_keeps_dropped_frames_as_gaps(tmp_path):
    write(tmp_path / "a.avi", clip(times=np.array([0, 1, 4, 5]) / 25))
    with av.open(str(tmp_path / "a.avi")) as container:
        assert [frame.time for frame in container.decode()] == pytest.approx([0, 0.04, 0.16, 0.2])


def test_two_frames_of_hevc(tmp_path):
    write(tmp_path / "a.mp4", clip()[:2], codec="hevc")
    assert read(tmp_path / "a.mp4").t.values == pytest.approx([0, 0.04])


def test_a_higher_crf_gives_a_smaller_file(tmp_path):
    noise = np.random.default_rng(0).integers(0, 255, (5, 32, 32), np.uint8)
    for crf in (10, 45):
        write(tmp_path / f"{crf}.mp4", noise, axes="tyx", crf=crf)
    assert (tmp_path / "45.mp4").stat().st_size < (tmp_path / "10.mp4").stat().st_size / 2


@pytest.mark.parametrize(
    ("name", "choice", "message"),
    [
        ("a.mp4", {"codec": "divx"}, "no codec 'divx'"),
        ("a.mp4", {"codec": "prores"}, "cannot hold prores"),
        ("a.mp4", {"crf": 60}, "from 0"),
        ("a.mkv", {"crf": 20}, "lossless"),
        ("a.y4m", {"codec": "h264"}, "no choice"),
    ],
)
def test_a_choice_that_cannot_work_is_refused(tmp_path, name, choice, message):
    with pytest.raises(ValueError, match=message):
        write(tmp_path / name, clip(), **choice)


@pytest.mark.parametrize(("codec", "width"), [("hevc", 48), ("av1", 8)])
def test_frames_that_would_crash_the_encoder_are_refused(tmp_path, codec, width):
    with pytest.raises(ValueError, match="at least"):
        write(tmp_path / "a.mp4", clip()[:, :, :width], codec=codec)


@pytest.mark.parametrize(("suffix", "codec"), [("mkv", None), ("webm", None), ("mov", "prores")])
def test_alpha_is_kept(tmp_path, suffix, codec):
    found = read(save(tmp_path / f"a.{suffix}", clip(4), codec=codec))
    assert np.abs(found.values * (255 / np.iinfo(found.dtype).max) - clip(4).values).mean() < 2


def test_one_warning_names_all_that_is_lost(tmp_path):
    with pytest.warns(UserWarning, match="EXIF.*alpha.*timecode") as caught:
        write(tmp_path / "a.mp4", clip(4, exif="AA==", video_tags={"timecode": "01:00:00:00"}, lens="wide"))
    found = read(tmp_path / "a.mp4")
    assert (len(caught), found.sizes["c"], found.lens) == (1, 3, "wide")


@pytest.mark.parametrize("suffix", ["mp4", "mov", "mkv", "webm", "avi", "y4m"])
def test_players_find_the_pixel_aspect(tmp_path, suffix):
    path = save(tmp_path / f"a.{suffix}", clip(times=np.arange(3) / 25, pixel_aspect=32 / 27))
    with av.open(str(path)) as container:
        assert container.streams.video[0].sample_aspect_ratio == Fraction(32, 27)
        assert "title" not in container.streams.video[0].metadata
        assert len(list(container.decode())) == 3


def film(path):
    """Two seconds in Japanese and French, with two subtitles and two chapters."""
    tick = Fraction(1, 1000)
    with av.open(str(path), "w") as container:
        container.metadata.update(title="Holiday", comment="Day one")
        container.set_chapters(
            [
                {"id": k + 1, "start": 1000 * k, "end": 1000 * k + 1000, "time_base": tick, "metadata": tags}
                for k, tags in enumerate([{"title": "Sea"}, {"title": "Hills"}])
            ]
        )
        pictures = container.add_stream("mpeg4", rate=25, width=32, height=32)
        sounds = [container.add_stream("flac", rate=8000, layout="mono") for _ in range(2)]
        words = container.add_mux_stream("subrip", time_base=tick)
        for stream, language in zip([*sounds, words], ["jpn", "fra", "eng"], strict=True):
            stream.metadata["language"] = language
        for start, text in ((600, "Hello"), (1400, "Adiós")):
            cue = av.Packet(text.encode())
            cue.stream, cue.time_base, cue.pts, cue.dts, cue.duration = words, tick, start, start, 600
            container.mux(cue)
        for _ in range(50):
            container.mux(pictures.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), "uint8"))))
        for stream in sounds:
            frame = av.AudioFrame.from_ndarray(np.zeros((1, 16000), "int16"), "s16", "mono")
            frame.rate, frame.pts = 8000, 0
            container.mux(stream.encode(frame) + stream.encode())
        container.mux(pictures.encode())
    return path


@pytest.mark.parametrize(("first", "second"), [("mkv", "mp4"), ("mp4", "mkv"), ("mov", "webm")])
def test_tracks_chapters_and_tags_follow_two_cuts(tmp_path, first, second):
    once = save(tmp_path / f"b.{first}", read(film(tmp_path / "a.mkv"))[10:])
    with av.open(str(save(tmp_path / f"c.{second}", read(once)[10:35]))) as container:
        tags = {name.lower(): text for name, text in container.metadata.items()}
        assert (tags["title"], tags["comment"]) == ("Holiday", "Day one")
        streams = [*container.streams.audio, *container.streams.subtitles]
        assert [stream.language for stream in streams] == ["jpn", "fra", "eng"]
        chapters = [(c["metadata"]["title"], float(c["end"] * c["time_base"])) for c in container.chapters()]
        assert chapters == [("Sea", pytest.approx(0.2, abs=0.02)), ("Hills", pytest.approx(1, abs=0.02))]
        cues = [
            (line.dialogue.decode(), float(packet.pts * packet.time_base))
            for packet in container.demux(subtitles=0)
            if packet.size > 2
            for line in packet.decode()
        ]
        assert cues == [("Hello", pytest.approx(0, abs=0.02)), ("Adiós", pytest.approx(0.6, abs=0.02))]


@pytest.mark.parametrize("suffix", ["jpg", "png", "mp4", "mov", "mkv", "webm", "avi", "gif", "y4m"])
def test_a_disk_that_fills_at_the_last_byte_is_an_error(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    stack, path = clip(times=np.arange(3) / 25), tmp_path / f"a.{suffix}"

    def store():
        write(path, stack[0], overwrite=True) if suffix in ("jpg", "png") else save(path, stack)

    store()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError, match="too large"):
        try:
            resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size - 1, limits[1]))
            store()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
