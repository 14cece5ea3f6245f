import random
from contextlib import suppress
from pathlib import Path

import click
import numpy as np
import pytest

import framefuse as ff
from framefuse.cli.app import app
from framefuse.cli.running.batch import _INPUTS, _OUTPUTS, for_each_stack
from framefuse.io.batch import Batch, Job, Output

FRAMES = np.random.default_rng(0).integers(0, 200, (3, 16, 16), np.uint8)


def contents():
    return {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


def jobs_in(folder, template):
    return [Job(file, [Output(file, template)]) for file in Path(folder).absolute().glob("*.tif")]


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
    before = contents()
    with pytest.warns(UserWarning, match="not taken as an input"):
        assert len(Batch(jobs_in("raw", "raw/{name}_half.tif"), overwrite=False).jobs) == 2
    assert "0 written, 2 skipped" in run("raw/*.tif raw/{name}_half.tif").output
    assert "is also an input" in run("raw/*.tif raw/{name}_half.tif --overwrite").output
    assert contents() == before
    assert "2 written" in run("raw/a.tif raw/c.ome.tif raw/{name}_half.tif --overwrite").output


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


@pytest.mark.parametrize("lost", ["out/a.tif", "keys/a_*"])
def test_half_a_job_is_finished_and_the_other_half_kept(run, lost):
    line = "raw/*.tif out/{name}.tif --keep-stills 2 keys/{name}_"
    run(line)
    names = contents().keys()
    for file in Path().glob(lost):
        file.unlink()
    kept = {file: file.stat().st_ino for file in contents()}
    assert "1 written, 1 skipped, 0 failed" in run(line).output
    assert contents().keys() == names
    assert kept == {file: file.stat().st_ino for file in kept}


@pytest.mark.parametrize("suffix", [".tif", ".ome.zarr"])
def test_an_inputs_name_is_plain_text(run, suffix):
    Path("raw/a.tif").rename("raw/5%d{c}.tif")
    for more in ("", " --overwrite"):
        assert "2 written" in run(f"raw/*.tif out/{{name}}{suffix}{more}").output
    assert {file.name for file in Path("out").iterdir()} == {"5%d{c}" + suffix, "c" + suffix}
    assert ff.read("out/5%d{c}" + suffix).shape == (3, 8, 8)


def test_series_beside_those_of_a_longer_name(run):
    ff.write("raw/a-2.tif", FRAMES)
    assert "1 written" in run("raw/a-2.tif out/{name}-{c}-%d.tif").output
    assert "2 written, 1 skipped" in run("raw/*.tif out/{name}-{c}-%d.tif").output
    assert "3 written" in run("raw/*.tif out/{name}-{c}-%d.tif --frames :2 --overwrite").output
    assert len(list(Path("out").iterdir())) == 6
    ff.write("raw/a1.tif", FRAMES)
    assert "would both be written" in run("raw/*.tif new/{name}%d.tif").output
    assert not Path("new").exists()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_random_batches_replace_no_input_and_share_no_file(tmp_path, monkeypatch):
    rng, finished = random.Random(0), 0
    stems = ["a", "a1", "a10", "a-1", "a-1-0", "a_2", "1a", "5%d", "a{c}", "a[1]", "a=b", "~a"]

    def template(*endings):
        folder = rng.choice(["in", "on", "out", "out", "out/{folder}", "link"])
        return f"{folder}/{rng.choice(['', '', '1'])}{{name}}{rng.choice(endings)}"

    def stage(destination, save, keep_stills, overwrite, **_):
        """Stamps each file with its job, and notes how many it wrote."""
        stamp = next(stamps)
        frames = np.full((2, 2, 1, 1), stamp, "uint8")
        Path(save[0]).write_bytes(bytes([stamp]))
        ff.write(destination, frames, axes="tcyx", overwrite=overwrite)
        ff.write(f"{keep_stills[1]}0.tif", frames[0, 0], overwrite=overwrite)
        made[stamp] = 2 + 2 ** (("{t" in destination) + ("={c}" in destination))

    for trial in range(60):
        (tmp_path / str(trial)).mkdir()
        monkeypatch.chdir(tmp_path / str(trial))
        for folder in ("in", "on"):
            Path(folder).mkdir()
        Path("link").symlink_to("in")
        sources = [f"{rng.choice(['in', 'on'])}/{stem}.tif" for stem in rng.choices(stems, k=3)]
        role = rng.choice(["valid", "guide", "dark", "flat", "stills", "motion", "align", "load", "views"])
        other = rng.choice(["in", "on"]) + "/{name}" + rng.choice([".json", "_2.tif", "1.tif", "-0.tif"])
        for source in sources:
            for name in (source, other.replace("{name}", Path(source).stem)):
                Path(name).write_text(name)
        before, made, stamps = contents(), {}, iter(range(1, 9))
        arguments = {
            "sources": sources,
            "destination": template("", "_2", "1", "%d", "_%d", "-{c}", "{c}", "-{c}-{t}") + ".tif",
            "save": (template("", "1") + ".json",),
            "keep_stills": (2, template("", "-", "_key", "_key")),
            role: {"stills": ((0, other),), "guide": (other,), "views": (other,)}.get(role, other),
        }
        is_done = False
        with click.Context(click.Command("any")) as context, suppress(ValueError, click.ClickException):
            context.params["debug"] = False
            for_each_stack(stage)(**arguments, overwrite=rng.random() < 0.8, quiet=True)
            is_done = True
        after = contents()
        assert before.items() <= after.items(), arguments
        if is_done:
            finished += 1
            new = after.keys() - before.keys()
            found = [
                after[file][0] if file.suffix == ".json" else int(ff.read(file).values.max()) for file in new
            ]
            assert len(made) == len(set(sources)), arguments
            assert {stamp: found.count(stamp) for stamp in found} == made, arguments
    assert 8 < finished < 52


def test_the_plan_knows_every_option_that_names_a_file():
    context = click.Context(app)
    commands = [app.get_command(context, name) for name in app.list_commands(context)]
    for command in (*commands, *app.get_command(context, "stereo").commands.values()):
        if {"sources", "destination"} <= {each.name for each in command.params}:
            named = {each.name for each in command.params if "FILE" in (each.metavar or "")}
            assert named <= {*_INPUTS, *_OUTPUTS}, command.name
