"""Data at a URL, from a server of our own on loopback."""

import logging
import os
import pickle
import socket
import subprocess
import sys
import traceback
from pathlib import Path

import fsspec
import numpy as np
import pytest
import range_server
import xarray as xr
import zarr
from click.testing import CliRunner
from rasterio.errors import RasterioIOError

import framefuse as ff
from framefuse.cli.app import app
from framefuse.io.input import source
from framefuse.io.input.urls import redacted

PIXELS = np.random.default_rng(0).integers(1, 4000, (1536, 1536), np.uint16)
DAYS = ["20240601", "20240611", "20240704"]
BOTH = pytest.mark.parametrize("suffix", [".cog.tif", ".ome.zarr"])


def scene(pixels):
    y, x = (10.0 * np.arange(size) + 5 for size in pixels.shape)
    return xr.DataArray(pixels, {"y": 5e6 - y, "x": 4e5 + x}, ("y", "x"), attrs={"crs": "EPSG:32633"})


class Site:
    def __init__(self, folder, port):
        self.folder, self.host = folder, f"127.0.0.1:{port}"

    def url(self, name):
        return f"http://{self.host}/{name}"

    def signed(self, name):
        return f"http://{range_server.LOGIN}@{self.host}/private/{name}?{range_server.QUERY}"

    def fail(self, how):
        (self.folder / "fault").write_text(how)

    def sent(self):
        return sum(map(int, (self.folder / "sent").read_text().split()))


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    ff.write(folder / "big.cog.tif", scene(PIXELS))
    for name, shards in (("big", None), ("shards", (768, 768))):
        axes = [{"name": axis, "type": "space"} for axis in "yx"]
        level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 1]}]}
        ome = {"version": "0.5", "multiscales": [{"axes": axes, "datasets": [level]}]}
        group = zarr.create_group(folder / f"{name}.ome.zarr", attributes={"ome": ome})
        group.create_array("0", data=PIXELS, chunks=(384, 384), shards=shards)
    for number, day in enumerate(DAYS):
        ff.write(folder / f"a {day}.cog.tif", scene(PIXELS[number : number + 32, :32]))
        ff.write(folder / f"a {day}.ome.zarr", PIXELS[number : number + 32, :32])
    command = [sys.executable, range_server.__file__]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        yield Site(folder, int(process.stdout.readline()))
        process.terminate()


@pytest.fixture
def site(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    server.fail("")
    (server.folder / "sent").write_text("")
    return server


@pytest.fixture
def closed_port():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        yield ours.getsockname()[1]


def told(error):
    """All that the error and those chained to it say, even where a traceback would hide them."""
    if error is None:
        return ""
    return "".join(traceback.format_exception_only(error)) + told(error.__cause__) + told(error.__context__)


@pytest.mark.parametrize("name", ["big.cog.tif", "big.ome.zarr", "shards.ome.zarr"])
def test_only_the_tiles_of_a_window_are_fetched(site, name, monkeypatch, closed_port):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{closed_port}")
    stack = ff.read(site.signed(name))
    assert site.sent() < PIXELS.nbytes / 50
    assert np.array_equal(stack[600:700, 600:700], PIXELS[600:700, 600:700])
    assert site.sent() < PIXELS.nbytes / 6
    xr.testing.assert_identical(stack, ff.read(site.folder / name))


@BOTH
def test_a_list_takes_dates_from_its_names_and_can_go_to_a_worker(site, suffix):
    stack = ff.read([site.signed(f"a%20{day}{suffix}") for day in DAYS])
    assert list(stack.t.dt.strftime("%Y%m%d").values) == DAYS
    assert "hush" not in repr([stack, stack.attrs, dict(stack.data.dask)])
    source._open.clear()
    copy = pickle.loads(pickle.dumps(stack))
    assert np.array_equal(copy, [PIXELS[number : number + 32, :32] for number in range(3)])


def test_files_and_urls_mix_and_the_files_stay_protected(site):
    local = site.folder / f"a {DAYS[1]}.cog.tif"
    stack = ff.read([site.url(f"a {DAYS[0]}.cog.tif"), local])
    assert np.array_equal(stack[1], PIXELS[1:33, :32])
    with pytest.raises(ValueError, match="also the input"):
        ff.write(local, stack, overwrite=True)


def test_a_file_that_changed_on_the_server_is_read_anew(site):
    for value in (1, 2):
        ff.write(site.folder / "new.cog.tif", scene(np.full((8, 8), value, np.uint8)), overwrite=True)
        assert (ff.read(site.url("new.cog.tif")) == value).all()


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_a_series_with_empty_chunks_needs_no_listing(site, version):
    pixels = np.stack([PIXELS[:8, :8], np.zeros((8, 8), np.uint16)])
    ff.write(site.folder / f"{version}.zarr", pixels, axes="pyx", ome_version=version)
    assert np.array_equal(ff.read(site.url(f"{version}.zarr")), pixels)
    assert np.array_equal(ff.read(site.url(f"{version}.zarr/0")), pixels[0])


def test_a_consolidated_cube(site):
    scene(PIXELS[:8, :8]).to_dataset(name="red").to_zarr(site.folder / "cube.zarr", zarr_format=2)
    assert np.array_equal(ff.read(site.url("cube.zarr")), PIXELS[:8, :8])


@BOTH
@pytest.mark.parametrize("fault", ["cut", "gone", "expired"])
def test_a_failing_server_leaves_no_output_and_tells_no_secret(site, suffix, fault, caplog, capfd):
    caplog.set_level(logging.INFO)
    stack = ff.read(site.signed(f"big{suffix}"))[:600, :600].drop_attrs()
    site.fail(fault)
    for name in ("out.tif", "out.zarr"):
        with pytest.raises(OSError, match=f"could not read http://{site.host}/private/big") as caught:
            ff.write(name, stack)
        assert not Path(name).exists()
        assert "hush" not in told(caught.value) + caplog.text + capfd.readouterr().err
    assert not any(b"hush" in file.read_bytes() for file in Path().rglob("*") if file.is_file())
    site.fail("")
    ff.write("out.zarr", ff.read(site.signed(f"big{suffix}"))[:600, :600].drop_attrs(), resume=True)
    assert np.array_equal(ff.read("out.zarr"), PIXELS[:600, :600])


@BOTH
def test_bad_addresses(site, suffix, closed_port):
    for url, cause in (
        (site.signed(f"none{suffix}"), "HTTP 404|no Zarr store"),
        (site.signed(f"big{suffix}") + "0", "HTTP 403"),
        (f"http://ann:hush@127.0.0.1:{closed_port}/a{suffix}?hush", "could not read"),
        (f"http://127.0.0.1:hush/1@{site.host}/a{suffix}", "no valid host"),
        (site.signed("a.nd2"), "download"),
    ):
        with pytest.raises((OSError, ValueError), match=cause) as caught:
            ff.read(url)
        assert "hush" not in told(caught.value)


def test_shards_need_ranges(site):
    site.fail("no ranges")
    with pytest.raises(OSError, match="no byte ranges"):
        ff.read(site.url("shards.ome.zarr"))[:8, :8].compute()


def test_a_tiff_stack_is_not_misread(site):
    ff.write(site.folder / "cells.ome.tif", np.ones((3, 2, 8, 8), np.uint8), axes="tcyx")
    with pytest.raises(ValueError, match="download it first"):
        ff.read(site.url("cells.ome.tif"))


def test_other_schemes_go_to_the_libraries(site, monkeypatch):
    memory = fsspec.filesystem("memory")
    memory.put(str(site.folder / f"a {DAYS[0]}.ome.zarr"), "/urls.zarr", recursive=True)
    assert np.array_equal(ff.read("memory://urls.zarr"), PIXELS[:32, :32])
    memory.rm("/urls.zarr", recursive=True)
    assert np.array_equal(ff.read((site.folder / f"a {DAYS[0]}.cog.tif").as_uri()), PIXELS[:32, :32])

    def refuse(name, driver):
        raise RasterioIOError(f"asked for {name}")

    monkeypatch.setattr("framefuse.io.formats.geotiff.opening.DatasetReader", refuse)
    with pytest.raises(OSError, match=r"asked for mock://bucket/a\.tif"):
        ff.read("mock://bucket/a.tif")


def test_the_command_line(site):
    def run(*words):
        result = CliRunner().invoke(app, words)
        assert "hush" not in result.output
        return result

    scenes = [site.signed(f"a%20{day}.cog.tif") for day in DAYS]
    assert "2024-07-04" in run("info", *scenes).output
    assert run("compare", scenes[0], scenes[1]).exit_code == 0
    assert run("fuse", *scenes, "out.tif", "--scale", "1", "--valid", scenes[0]).exit_code == 0
    assert b"hush" not in Path("out.tif").read_bytes()
    assert "is a URL" in run("degrade", scenes[0], site.signed("out.tif"), "--scale", "2").output
    assert run("degrade", scenes[0], "out.tif", "--scale", scenes[0]).exit_code == 2


def test_a_url_is_no_output(site):
    with pytest.raises(ValueError, match="is a URL") as caught:
        ff.write(site.signed("out.zarr"), PIXELS)
    assert "hush" not in told(caught.value)


def test_ordinary_messages_are_not_redacted():
    text = "no files match C:/a@b/x?.tif or /data/img@2x_#1?.png; is it at https://example.org/a@2x.tif"
    assert redacted(text) == text
