"""The manual and the README stay true: examples run, and the names they mention exist."""

import operator
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import click
import dask
import numpy as np
import pytest
import skimage.data
import xarray as xr
from click.testing import CliRunner

import framefuse as ff
from framefuse.cli.app import app
from framefuse.methods import registry

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text("utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
# These need a screen, more processes, or larger frames than the test's inputs.
ONLY_PARSED = {"view", "--workers", "--crop", "--region", "--follow"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


def commands(page):
    """The arguments of each call of framefuse in a page's shell examples."""
    for block in blocks(page, "sh"):
        for line in re.split(r"\n|&&", block.replace("\\\n", " ")):
            words = shlex.split(line, comments=True)
            if words and Path(words[0]).name == "framefuse":
                yield words[1:]


def parse(arguments):
    command, context = app, click.Context(app)
    while isinstance(command, click.Group):
        name, command, arguments = command.resolve_command(context, arguments)
    command.make_context(name, arguments, context)


def flags(command):
    yield from (flag for parameter in command.params for flag in parameter.opts + parameter.secondary_opts)
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from flags(command.get_command(None, name))


def write_inputs(folder):
    """Small versions of the files that the examples name."""

    def save(name, stack, dtype):
        (folder / name).parent.mkdir(exist_ok=True)
        ff.write(folder / name, stack.round().clip(0, 255).astype(dtype))

    photo = ff.samples.scene()[40:112, 60:132]
    cells = ff.degrade(photo, 2, noise=1, shifts=6).compute()
    film = np.stack([skimage.data.astronaut()[80 + t : 112 + t, 200 + t : 248 + t] for t in range(4)])
    clip = xr.DataArray(film, dims=tuple("tyxc"), attrs={"rgb": True, "frame_rate": 25})
    save("photo.png", photo, "uint8")
    for name in ("cells.tif", "scenes.tif", "raw.tif", "bursts/a.tif"):
        save(name, cells, "uint16")
    for name in ("beads.tif", "stained.tif"):
        save(name, cells.expand_dims(c=["DAPI", "GFP"], axis=1), "uint16")
    for name in ("labels.tif", "clear.tif"):
        save(name, cells > 20, "uint8")
    for name in ("clip.mp4", "left.mp4", "right.mp4", "packed.mkv"):
        save(name, clip, "uint8")
    save("tape.avi", ff.degrade(clip, 1, interlace="tff"), "uint8")
    ground = {"y": 5e6 - 10.0 * np.arange(36), "x": 4e5 + 10.0 * np.arange(36)}
    for day, frame in enumerate(cells.values, 1):
        scene = xr.DataArray(frame, ground, ("y", "x"), attrs={"crs": "EPSG:32632"})
        save(f"scenes/2024060{day}_B04.tif", scene, "uint16")
        save(f"scenes/2024060{day}_SCL.tif", scene.copy(data=np.full(frame.shape, 4)), "uint8")
    write_satellite_products(folder, cells.values[:3].round().clip(1).astype("uint16"))


def write_satellite_products(folder, frames):
    """Named and laid out as Sentinel-2 and Landsat are delivered, and as a NetCDF cube."""
    from maps import save_map

    lossless = {"driver": "JP2OpenJPEG", "reversible": "yes", "quality": 100}
    for day, frame in zip(("20240601", "20240606", "20240611"), frames, strict=True):
        images = folder / f"S2A_MSIL2A_{day}T100031_N0510_R122_T33TVL.SAFE/GRANULE/L2A_T33TVL/IMG_DATA"
        for band, pixel, values in (
            ("B04", 10, frame),
            ("B08", 10, 3 * frame),
            ("B11", 20, frame[::2, ::2]),
            ("SCL", 20, 0 * frame[::2, ::2] + 4),
        ):
            (images / f"R{pixel}m").mkdir(parents=True, exist_ok=True)
            save_map(
                images / f"R{pixel}m/T33TVL_{day}T100031_{band}_{pixel}m.jp2", values, pixel=pixel, **lossless
            )
        for band, values, nodata in (("SR_B4", frame, 0), ("QA_PIXEL", 0 * frame + 21824, 1)):
            save_map(
                folder / f"LC08_L2SP_190028_{day}_20240620_02_T1_{band}.TIF", values, pixel=30, nodata=nodata
            )
    ff.write(folder / "cube.nc", ff.read(folder / "**/*_10m.jp2"))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    pytest.importorskip("rasterio", reason="needs the geo extra")
    folder = tmp_path_factory.mktemp("inputs")
    write_inputs(folder)
    return folder


@pytest.fixture
def among_inputs(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "work"))


@pytest.mark.usefixtures("among_inputs")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples_run(page):
    names = {"__name__": __name__}
    for block in blocks(page, "python"):
        before = dict(names)
        exec(compile(block, page, "exec"), names)
        # A lazy result has run nothing yet. Its first frame is enough.
        for name, value in names.items():
            if dask.is_dask_collection(value) and value is not before.get(name):
                first = value[(0,) * (value.ndim - 2)]
                assert np.isfinite(np.asarray(first)).any(), name


@pytest.mark.usefixtures("among_inputs")
@pytest.mark.parametrize("page", [page for page in PAGES if any(commands(page))])
def test_shell_examples_run(page):
    for arguments in commands(page):
        if ONLY_PARSED.intersection(arguments):
            parse(arguments)
        else:
            result = CliRunner().invoke(app, arguments)
            assert result.exit_code == 0, (arguments, result.output)


@pytest.mark.parametrize("line", ["fuse a b", "fuse a b --scale 2 --no-such", "stereo fold a b"])
def test_a_wrong_command_is_noticed(line):
    with pytest.raises(click.UsageError):
        parse(line.split())


def test_the_names_and_flags_in_the_text_exist():
    scripts = "".join(path.read_text("utf-8") for path in (ROOT / "fitting").glob("*.py"))
    known = {*flags(app), "--help", *re.findall(r'add_argument\(\s*"(--[a-z-]+)', scripts)}
    for page, text in PAGES.items():
        for name in re.findall(r"\bff\.(\w+(?:\.\w+)*)", text):
            operator.attrgetter(name)(ff)
        if page != "docs/figures.md":  # It describes the benchmarks' flags.
            assert set(re.findall(r"`(--[a-z-]+)", text)) <= known, page


def test_the_readme_links_to_files_that_exist():
    links = re.findall(r"\]\((docs/[^)#]+)", PAGES["README.md"])
    assert links
    assert [link for link in links if not (ROOT / link).is_file()] == []


def test_the_example_method_works_once_installed(tmp_path, monkeypatch):
    page = "docs/extending.md"
    (tmp_path / "blend.py").write_text(blocks(page, "python")[0])
    [(group, entries)] = tomllib.loads(blocks(page, "toml")[0])["project"]["entry-points"].items()
    record = tmp_path / "blend-1.dist-info"
    record.mkdir()
    (record / "entry_points.txt").write_text(f"[{group}]\nblend = {entries['blend']}\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(registry, "_paths", registry._paths.__wrapped__)

    scene = ff.samples.scene().values[40:136, 60:156]
    frames = ff.degrade(scene, 2, psf=1.5, noise=12, shifts=[(0, 0), (1.5, -1), (-1, 2), (2, 0.5)])
    blurred = ff.degrade(scene, 1, psf=1.5)[8:-8, 8:-8]
    alone, together = (
        ff.metrics.mse(ff.super_resolve(frames, 2, method="blend", radius=radius)[0, 8:-8, 8:-8], blurred)
        for radius in (0, 3)
    )
    assert together < 0.8 * alone
