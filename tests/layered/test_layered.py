import json
import pickle
import zipfile
from pathlib import Path

import av
import numpy as np
import pytest
import xarray as xr
from scenes import panning, psnr

import framefuse as ff
from framefuse.imaging.warps.resample import upscale
from framefuse.layered.archive import read_header
from framefuse.layered.decoding import layers

VERSION_1 = Path(__file__).parent / "data" / "pair_v1.ffl"


def colour_pair():
    """What the version 1 file holds. Its sides are odd."""
    clip = panning(3, 33, 43)
    views = np.stack([clip[..., :39], clip[..., 4:]])
    pixels = np.stack([views, 255 - views, views / 2], -1).astype(np.uint8)
    coords = {"x": ("x", np.arange(39) * 0.5, {"units": "mm"})}
    return xr.DataArray(pixels, coords, tuple("vtyxc"), attrs={"frame_rate": 30.0})


def rms(first, second):
    return np.sqrt(np.mean((np.asarray(first, float) - np.asarray(second)) ** 2))


def rewritten(path, **changes):
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(path, "w") as new:
        new.writestr("layered.json", json.dumps(json.loads(old.read("layered.json")) | changes))
        for name in ("base.mp4", "stills.mp4"):
            new.writestr(name, old.read(name))


@pytest.mark.parametrize("is_fresh", [False, True])
def test_colour_views_come_back_with_their_labels(tmp_path, is_fresh):
    truth, path = colour_pair(), tmp_path / "a.ffl" if is_fresh else VERSION_1
    if is_fresh:
        ff.layered.encode(path, truth, qp=12, interval=2)
    video = ff.layered.decode(path, effort="fast")
    assert (video.dims, video.shape) == (truth.dims, truth.shape)
    assert (video.attrs["frame_rate"], video.attrs["source_dtype"], video.x.units) == (30, "uint8", "mm")
    np.testing.assert_allclose(video.x, truth.x, atol=1e-9)
    assert rms(pickle.loads(pickle.dumps(video))[1, 1], truth[1, 1]) < 4
    still = layers(path, read_header(path))[1][2].transpose(*"vyxc")
    assert rms(still[:, :33, :39], truth[:, 2]) < 2


@pytest.mark.parametrize("method", ["joint", "nlm"])
def test_stills_sharpen_the_frames_between_them(tmp_path, method):
    truth, path = panning(3, 64), tmp_path / "a.ffl"
    ff.layered.encode(path, truth.astype(np.uint8), qp=14, interval=2)
    base = layers(path, read_header(path))[0]
    decoded = ff.layered.decode(path, method=method, radius=0)[1]
    assert psnr(decoded, truth[1]) > psnr(upscale(base[1].to_numpy(), 2), truth[1]) + 2


def test_given_stills_of_any_range_are_kept_to_8_bits(tmp_path):
    coarse, still, path = np.zeros((2, 16, 16)) - 5, np.zeros((32, 32)) - 5, tmp_path / "a.ffl"
    still[9, 9] = 1000  # The largest residual there can be.
    ff.layered.encode(path, coarse, qp=0, still_qp=0, stills={-1: still})
    np.testing.assert_allclose(layers(path, read_header(path))[1][1], still, atol=1005 / 255)


def test_the_base_is_plain_h264_that_predicts_between_views(tmp_path):
    clip, sizes = panning(1, 192).astype(np.uint8), []
    for count in (1, 2):
        ff.layered.encode(
            tmp_path / f"{count}.ffl", np.stack([clip, np.roll(clip, 6, -1)][:count]), axes="vtyx"
        )
        with (
            zipfile.ZipFile(tmp_path / f"{count}.ffl") as archive,
            av.open(archive.open("base.mp4")) as video,
        ):
            assert video.streams.video[0].codec_context.name == "h264"
            sizes = [packet.size for packet in video.demux() if packet.size]
    assert sizes[1] < sizes[0] / 4


def test_key_frames_of_a_steady_scene_are_predicted_from_each_other(tmp_path):
    clip, path = panning(1, 192).astype(np.uint8).repeat(3, axis=0), tmp_path / "a.ffl"
    ff.layered.encode(path, clip, interval=1, axes="tyx")
    with zipfile.ZipFile(path) as archive, av.open(archive.open("stills.mp4")) as video:
        first, *later = (packet.size for packet in video.demux() if packet.size)
    assert sum(later) < first / 4
    assert rms(layers(path, read_header(path))[1][2], clip[2]) < 4


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-40], "truncated or damaged"),
        (lambda data: data[:200], "truncated or damaged"),
        (lambda data: data[:2000] + bytes([data[2000] ^ 1]) + data[2001:], "checksum"),
        (lambda data: b"", "not a layered file"),
        (lambda data: data.replace(b"layered.json", b"another.json"), "not a layered file"),
    ],
)
def test_a_spoilt_or_foreign_file_is_refused(tmp_path, spoil, message):
    (tmp_path / "a.ffl").write_bytes(spoil(VERSION_1.read_bytes()))
    with pytest.raises((OSError, ValueError), match=message):
        ff.layered.decode(tmp_path / "a.ffl")


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"version": 2}, "upgrade"), ({"frames": 9}, "does not match"), ({"scale": 0}, "header is wrong")],
)
def test_a_header_that_does_not_fit_is_refused(tmp_path, changes, message):
    rewritten(tmp_path / "a.ffl", **changes)
    with pytest.raises((OSError, ValueError), match=message):
        ff.layered.decode(tmp_path / "a.ffl")


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path, clip = tmp_path / "a.ffl", panning(2, 32)
    path.write_text("old")

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(FileExistsError):
        ff.layered.encode(path, clip)
    with pytest.raises(KeyboardInterrupt):
        ff.layered.encode(path, clip, overwrite=True, progress=interrupt)
    with pytest.raises(ValueError, match="missing pixels"):
        ff.layered.encode(path, clip * np.nan, overwrite=True)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_the_commands_go_from_two_files_to_one_view(framefuse_command):
    clip = panning(2, 40).astype(np.uint8)
    ff.write("left.tif", clip)
    ff.write("right.tif", clip // 2)
    for arguments in (
        ("encode", "left.tif", "--view", "right.tif", "a.ffl", "--qp", 10),
        ("decode", "a.ffl", "out.mkv", "--only-view", 1, "--effort", "fast"),
    ):
        result = framefuse_command("layered", *arguments)
        assert result.exit_code == 0, result.stderr
    assert psnr(ff.read("out.mkv"), clip // 2) > 35
    assert (
        "also the input"
        in framefuse_command("layered", "encode", "left.tif", "left.tif", "--overwrite").stderr
    )
