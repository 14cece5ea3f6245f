"""Slips that are easy to make on the command line."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import framefuse as ff
from framefuse.cli.commands.info import _describe_crs

FRAMES = np.random.default_rng(0).integers(1, 255, (3, 32, 32), dtype="uint8")
SCENES = "S2A_01_B4.tif S2A_11_B4.tif S2B_06_B4.tif"
MASKS = SCENES.replace("B4", "SCL")


@pytest.fixture
def run(framefuse_command):
    ff.write("in.tif", FRAMES)
    for names, frames in ((SCENES, FRAMES), (MASKS, FRAMES % 2 * 4), ("a.png b.png c.png", FRAMES)):
        for name, frame in zip(names.split(), frames, strict=True):
            ff.write(name, frame)
    return lambda line: framefuse_command(*line.split())


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        (f"super-resolve -s 2 --overwrite {SCENES}", "add OUT"),
        (f"register {SCENES}", "add OUT"),
        (f"layered encode --overwrite {SCENES}", "add OUT"),
        (f"stereo pack --overwrite in.tif --view {SCENES}", "add OUT"),
        ("assess -s 2 --overwrite a.png b.png c.png", "add OUT"),
        (f"inpaint S2*B4.tif out.tif --valid {MASKS}", "quote"),
        (f"inpaint S2*B4.tif --valid {MASKS} out.tif", "quote"),
    ],
)
def test_an_unquoted_glob_replaces_nothing(run, line, remedy):
    before = {file: file.read_bytes() for file in Path().iterdir()}
    said = run(line).stderr
    assert remedy in said
    assert "--overwrite" not in said
    assert before == {file: file.read_bytes() for file in Path().iterdir()}


@pytest.mark.parametrize("names", ["S2A_01_B4.tif S2A_02_B4.tif", "a.png b.png d.tif"])
def test_an_earlier_result_is_replaced_whatever_its_name(run, names):
    assert [run(f"degrade {names} -s 1 --overwrite").exit_code for _ in range(2)] == [0, 0]


def test_an_empty_mask_is_an_error(run):
    line = "fuse S2*B4.tif out.tif -s 2 --valid"
    assert "has 0, 4" in run(f"{line} S2*SCL.tif --valid-class 5").stderr
    ff.write("negative.tif", -FRAMES.astype("int16"))
    assert "no pixel usable" in run(f"{line} negative.tif").stderr
    ff.write("last.tif", FRAMES * (np.arange(3) == 2)[:, None, None])
    assert "no pixel usable within" in run(f"{line} last.tif --frames :2").stderr
    assert not Path("out.tif").exists()


def test_video_into_one_picture_is_refused_before_the_stage(run, monkeypatch):
    monkeypatch.setattr(ff, "calibrate", lambda *_, **__: pytest.fail("measured"))
    assert "holds one image" in run("super-resolve in.tif v.png -s 2").stderr


def test_write_refuses_it_before_computing(tmp_path):
    lazy = xr.DataArray(FRAMES.astype(float), dims=tuple("tyx")).chunk().data
    with pytest.raises(ValueError, match="holds one image"):
        ff.write(tmp_path / "v.png", lazy.map_blocks(lambda _: pytest.fail("computed"), meta=lazy._meta))


def test_dark_video_gets_one_warning(run, recwarn):
    assert run("degrade in.tif v.mkv -s 1 --dtype uint16").stderr.count("nearly black") == 1
    ff.write("bright.mkv", FRAMES * 257.0, dtype="uint16")
    assert not [each for each in recwarn if "nearly black" in str(each.message)]
    with pytest.warns(UserWarning, match="nearly black"):
        ff.write("dark.mkv", FRAMES, dtype="uint16")


def test_a_crs_is_named_briefly():
    start = (
        'PROJCS["Grid",GEOGCS["WGS 84",AUTHORITY["EPSG","4326"]],PROJECTION["Albers_Conic"],UNIT["metre",1'
    )
    assert _describe_crs(start + '],AUTHORITY["EPSG","5070"]]') == "Grid (EPSG:5070)"
    assert _describe_crs(start + ',AUTHORITY["EPSG","9001"]]]') == "Grid (Albers Conic)"
    assert _describe_crs("EPSG:4326") == "EPSG:4326"
