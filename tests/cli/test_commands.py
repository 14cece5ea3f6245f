import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import framefuse as ff
from framefuse.cli.commands import COMMANDS


@pytest.fixture
def stack(tmp_path):
    frames = ff.samples.burst(frames=5).to_numpy()[:, 20:56, 20:60].clip(0, 255).astype("uint8")
    metadata = {"axes": "TYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "in.tif", frames, imagej=True, resolution=(5, 5), metadata=metadata)
    return frames


@pytest.mark.parametrize("name", COMMANDS)
def test_help_lists_each_command_and_explains_its_options(framefuse_command, name):
    assert re.search(rf"^  {name} +\w", framefuse_command("--help").stdout, re.MULTILINE)
    assert f"Usage: framefuse {name}" in framefuse_command(name, "--help").stdout


def test_super_resolve_matches_the_library(framefuse_command, stack):
    options = ["--reference", 1, "--effort", "fast", "--psf", "box:2", "--noise", 2]
    result = framefuse_command("super-resolve", "in.tif", "out.tif", "--scale", 2, *options)
    assert result.exit_code == 0, result.stderr
    assert "100%" in result.stderr
    expected = ff.super_resolve(stack, 2, reference=1, effort="fast", psf="box:2", noise=2)
    np.testing.assert_allclose(tifffile.imread("out.tif"), expected, atol=1e-3)


def test_video_keeps_the_type_on_request_and_halves_the_pixel(framefuse_command, stack):
    result = framefuse_command("super-resolve", "in.tif", "out.tif", "-s", 2, "--dtype", "source", "-q")
    assert (result.exit_code, result.stdout) == (0, "")
    assert "%|" not in result.stderr
    info = framefuse_command("info", "out.tif").stdout
    for fact in ("t=5 y=72 x=80", "uint8", "step 0.1 µm", "super_resolve"):
        assert fact in info
    assert max(map(len, info.splitlines())) < 400


def test_a_mask_hides_bad_pixels(framefuse_command, stack):
    mask = np.ones_like(stack)
    mask[:, 10, 10] = 0
    tifffile.imwrite("mask.tif", mask)
    tifffile.imwrite("spoilt.tif", np.where(mask, stack, 5000).astype("float32"))
    options = ["-s", 2, "--reference", 0, "--valid", "mask.tif", "--psf", "binning", "--noise", 2]
    result = framefuse_command("super-resolve", "spoilt.tif", "out.tif", *options)
    assert result.exit_code == 0, result.stderr
    assert np.nanmax(tifffile.imread("out.tif")) < 400


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        (["--shifts", 5, "--noise", 3, "--seed", 7], {"shifts": 5, "noise": 3, "seed": 7}),
        (["--shifts", "0,0 -0.5,0.25", "--psf", 1.5], {"shifts": [(0, 0), (-0.5, 0.25)], "psf": 1.5}),
        (["--noise", "2:0.5:40"], {"noise": ff.Noise(2, 0.5, 40)}),
        (["--noise", "2:0.5", "--impulse", 0.1], {"noise": ff.Noise(2, 0.5), "impulse": 0.1}),
        (["--psf", "psf.tif", "--offset", 0], {"psf": np.eye(5) / 5, "offset": 0}),
    ],
)
def test_degrade_matches_the_library(framefuse_command, stack, arguments, options):
    tifffile.imwrite("one.tif", stack[0])
    tifffile.imwrite("psf.tif", np.eye(5) / 5)
    result = framefuse_command("degrade", "one.tif", "out.tif", "-s", 2, *arguments)
    assert result.exit_code == 0, result.stderr
    np.testing.assert_allclose(tifffile.imread("out.tif"), ff.degrade(stack[0], 2, **options), atol=1e-3)


def test_several_files_are_one_stack(framefuse_command, stack):
    for index in range(2):
        Image.fromarray(stack[index]).save(f"{index}.png")
    assert "t=2 y=36 x=40" in framefuse_command("info", "0.png", "1.png").stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("missing.tif out.tif -s 2", "missing.tif"),
        ("cut.tif out.tif -s 2", "cut.tif"),
        ("in.tif out.tif -s 0", "scale"),
        ("in.tif out.tif", "--scale"),
        ("in.tif out.xyz -s 2", "xyz"),
        ("in.tif cut.tif -s 2", "exists"),
        ("in.tif in.tif -s 2 --overwrite", "input"),
        ("in.tif out.tif -s 2 --valid mask.tif", "valid"),
        ("in.tif out.tif -s 2 --reference 99", "reference"),
        ("in.tif out.tif -s 2 --reference first", "frame number"),
        ("in.tif out.tif -s 2 --psf blurry", "blurry"),
        ("in.tif out.tif -s 2 --psf missing.tif", "missing.tif"),
        ("in.tif out.tif -s 2 --noise loud", "loud"),
        ("in.tif out.tif -s 2 --method magic", "joint"),
        ("in.tif out.tif -s 2 --set magic=1", "magic"),
    ],
)
def test_bad_input_gets_one_line_and_changes_no_file(framefuse_command, stack, arguments, cause):
    Path("cut.tif").write_bytes(Path("in.tif").read_bytes()[:1000])
    tifffile.imwrite("mask.tif", np.ones((7, 7), "uint8"))
    before = {file: file.read_bytes() for file in Path().iterdir()}
    result = framefuse_command("super-resolve", *arguments.split())
    assert result.exit_code in (1, 2)
    [line] = result.stderr.splitlines()
    assert line.startswith("Error: ")
    assert cause in line
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_debug_keeps_the_traceback(framefuse_command):
    with pytest.raises(FileNotFoundError):
        framefuse_command("--debug", "info", "missing.tif")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot catch a termination")
def test_a_terminated_job_leaves_the_old_output_and_nothing_else(tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", np.zeros((40, 16, 16), "uint8"), metadata={"axes": "TYX"})
    (tmp_path / "out.tif").write_bytes(b"old")
    terminate_while_writing = (
        "import signal; from framefuse.cli import main; from framefuse.cli.running import progress\n"
        "progress.Progress.written = lambda _, done, total: done and signal.raise_signal(signal.SIGTERM)\n"
        "main()"
    )
    arguments = ["degrade", "in.tif", "out.tif", "-s", "2", "--overwrite", "-q"]
    command = [sys.executable, "-c", terminate_while_writing, *arguments]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (130, "Interrupted.\n")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["in.tif", "out.tif"]
    assert (tmp_path / "out.tif").read_bytes() == b"old"


def test_demo_beats_interpolation_and_spares_an_earlier_picture(framefuse_command):
    Path("framefuse-demo.png").write_bytes(b"earlier")
    result = framefuse_command("demo")
    interpolation, ours = map(float, re.findall(r"PSNR ([\d.]+) dB", result.stdout))
    assert ours > interpolation + 2
    assert Path("framefuse-demo.png").read_bytes() == b"earlier"
    with Image.open("framefuse-demo-2.png") as picture:
        assert picture.width > 3 * picture.height


def test_demo_view_says_what_it_lacks(framefuse_command, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    result = framefuse_command("demo", "--view")
    assert result.exit_code == 1
    assert result.stderr.startswith("Error: --view needs")
