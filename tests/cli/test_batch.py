from pathlib import Path

import numpy as np
import pytest

import framefuse as ff

FRAMES = np.random.default_rng(0).integers(0, 200, (3, 16, 16), np.uint8)


@pytest.fixture
def run(framefuse_command):
    Path("raw").mkdir()
    for number, name in enumerate(("a.tif", "c.ome.tif")):
        ff.write(f"raw/{name}", FRAMES + number)
    Path("raw/notes.txt").write_text("not an image")
    return lambda line: framefuse_command("degrade", "--scale", 2, *line.split())


@pytest.mark.parametrize("sources", ["raw/*", "raw/a.tif raw/c.ome.tif", "raw"])
def test_each_stack_gets_its_own_output(run, sources):
    result = run(f"{sources} out/{{name}}_half.tif")
    assert result.exit_code == 0 and "2 written, 0 skipped, 0 failed" in result.output
    for number, name in enumerate("ac"):
        np.testing.assert_allclose(ff.read(f"out/{name}_half.tif"), ff.degrade(FRAMES + number, 2))


def test_it_goes_on_past_a_bad_file_and_skips_what_is_finished(run):
    Path("raw/b.tif").write_bytes(Path("raw/a.tif").read_bytes()[:500])
    result = run("raw/*.tif out/{name}.tif")
    assert result.exit_code == 1 and "2 written, 0 skipped, 1 failed: b.tif" in result.output
    assert sorted(file.name for file in Path("out").iterdir()) == ["a.tif", "c.tif"]
    before = Path("out/a.tif").stat().st_mtime_ns
    ff.write("raw/b.tif", FRAMES, overwrite=True)
    result = run("raw/*.tif out/{name}.tif")
    assert result.exit_code == 0 and "1 written, 2 skipped, 0 failed" in result.output
    assert Path("out/a.tif").stat().st_mtime_ns == before
    assert "3 written" in run("raw/*.tif out/{name}.tif --overwrite").output


def test_results_beside_their_inputs_are_not_taken_for_inputs(run):
    run("raw/*.tif raw/{name}_half.tif")
    assert "0 written, 2 skipped" in run("raw/*.tif raw/{name}_half.tif").output
    assert "2 written" in run("raw/*.tif raw/{name}_half.tif --overwrite").output


@pytest.mark.parametrize("destination", ["raw/{name}.tif", "raw/{name}2.tif"])
def test_no_input_is_replaced(run, destination):
    ff.write("raw/a2.tif", FRAMES)
    result = run(f"raw/*.tif {destination} --overwrite")
    assert result.exit_code == 1 and "is also an input" in result.output
    assert ff.read("raw/a.tif").shape == ff.read("raw/a2.tif").shape == FRAMES.shape


def test_folders_of_frames_and_equal_names(run):
    for day in ("mon", "tue"):
        Path(day, "burst").mkdir(parents=True)
        ff.write(f"{day}/burst/%d.png", FRAMES)
    assert "would both be written" in run("*/burst out/{name}.tif").output
    assert run("*/burst out/{folder}_{name}.tif").exit_code == 0
    assert run("mon/burst out/{name}.tif").exit_code == 0
    assert ff.read("out/tue_burst.tif").shape == ff.read("out/burst.tif").shape == (3, 8, 8)


def test_other_files_take_the_name_too(run):
    assert "put {name} in" in run("raw/*.tif out/{name}.tif --keep-stills 2 still").output
    assert run("raw/*.tif out/{name}.tif --keep-stills 2 stills/{name}_").exit_code == 0
    assert Path("stills/c_2.tif").exists()
