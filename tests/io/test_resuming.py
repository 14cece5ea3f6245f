import shutil
import subprocess
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from skimage import data

import framefuse as ff
from framefuse.io.formats.ome_zarr.fingerprint import fingerprint
from framefuse.io.formats.ome_zarr.pieces import Piece
from framefuse.io.output.blocks import Blocks

DATA = Path(__file__).parent / "data"
COUNTING = np.arange(20 * 64, dtype="<u2").reshape(20, 8, 8)


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr("framefuse.io.formats.ome_zarr.job.LONGEST_RUN", 16)
    monkeypatch.setattr("os.cpu_count", lambda: 2)


def interrupt(path, stack):
    def stop(done, _):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ff.write(path, stack, progress=stop)


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def assert_refused(path, stack, cause, **options):
    before = contents(path.parent)
    with pytest.raises(ValueError, match=f"different job: .*{cause}.*left as it was.*--overwrite"):
        ff.write(path, stack, resume=True, **options)
    assert contents(path.parent) == before


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_job_goes_on_only_if_it_agrees(tmp_path, version):
    """Each archive holds 16 frames of this job, as the release with that journal left them."""
    shutil.unpack_archive(DATA / f"unfinished_v{version}.zip", tmp_path)
    path, frames = tmp_path / "a.zarr", np.arange(20 * 256, dtype="<u2").reshape(20, 16, 16)
    changed = frames.copy()
    changed[5, 0, 0] += 8
    assert_refused(path, ff.degrade(changed, 2), "other values")
    before = (tmp_path / "a.zarr.partial/store/0/c/5/0/0").stat().st_mtime_ns
    ff.write(path, ff.degrade(frames, 2), resume=True)
    assert (path / "0/c/5/0/0").stat().st_mtime_ns == before
    np.testing.assert_array_equal(ff.read(path), ff.degrade(frames, 2))


def test_jobs_are_taken_up_in_a_new_process(tmp_path, monkeypatch):
    ff.write(tmp_path / "in.tif", COUNTING)
    script = """
import contextlib, os, numpy as np, framefuse as ff
from framefuse.io.formats.ome_zarr import job
job.LONGEST_RUN, os.cpu_count = 16, lambda: 2
def stop(done, total):
    if done:
        raise KeyboardInterrupt
for name, stack in {"file.zarr": ff.read("in.tif"), "array.zarr": np.asarray(ff.read("in.tif"))}.items():
    with contextlib.suppress(KeyboardInterrupt):
        ff.write(name, ff.degrade(stack, 1, noise=1), progress=stop)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    monkeypatch.chdir(tmp_path)
    compared, read = [], Piece.read
    monkeypatch.setattr(Piece, "read", lambda piece: compared.append(piece) or read(piece))
    for name, stack, count in ("file.zarr", ff.read("in.tif"), 1), ("array.zarr", COUNTING, 16):
        compared.clear()
        ff.write(name, result := ff.degrade(stack, 1, noise=1), resume=True)
        assert len(compared) == count
        np.testing.assert_array_equal(ff.read(name), result)


def test_a_changed_dataarray_is_refused_whatever_its_nodata(tmp_path):
    stack = xr.DataArray(COUNTING.astype("f4"), dims=tuple("tyx"), attrs={"nodata": -1e30})
    stack[:, 0, 0] = -1e30
    interrupt(tmp_path / "a.zarr", stack)
    stack[5, 1, 1] += 1
    assert_refused(tmp_path / "a.zarr", stack, "other values")


def test_a_change_in_what_is_still_to_do_is_taken(tmp_path):
    interrupt(tmp_path / "a.zarr", frames := COUNTING.copy())
    frames[-1] = 7
    ff.write(tmp_path / "a.zarr", frames, resume=True)
    np.testing.assert_array_equal(ff.read(tmp_path / "a.zarr"), frames)


@pytest.mark.parametrize(
    ("other", "options", "cause"),
    [
        (lambda a: a[:18], {}, "its shape"),
        (lambda a: da.from_array(a, (1, 64, 8)), {}, "chunk shape"),
        (np.asarray, {"dtype": "int32"}, "dtype"),
        (np.asarray, {"ome_version": "0.4"}, "Zarr version"),
        (np.asarray, {"axes": "zyx"}, "axes"),
        (np.asarray, {"axes": "pyx"}, "laid out"),
    ],
)
def test_a_store_of_another_layout_is_refused(tmp_path, other, options, cause):
    interrupt(tmp_path / "a.zarr", frames := np.ones((20, 128, 8), "u2"))
    assert_refused(tmp_path / "a.zarr", other(frames), cause, **options)


@pytest.mark.parametrize("text", ["{", '{"version": 4, "job": null, "done": 16}'])
def test_an_unknown_journal_is_refused(tmp_path, text):
    interrupt(tmp_path / "a.zarr", COUNTING)
    (tmp_path / "a.zarr.partial/job.json").write_text(text)
    assert_refused(tmp_path / "a.zarr", COUNTING, "journal")


def test_a_rewritten_chunk_of_the_input_is_noticed(tmp_path):
    ff.write(tmp_path / "in.zarr", COUNTING)
    interrupt(tmp_path / "a.zarr", ff.read(tmp_path / "in.zarr"))
    zarr.open_array(tmp_path / "in.zarr/0", mode="r+")[5] = 7
    assert_refused(tmp_path / "a.zarr", ff.read(tmp_path / "in.zarr"), "other values")


def moved(frames, frame, shift):
    matrices = np.tile(np.eye(3), (len(frames), 1, 1))
    matrices[frame, :2, 2] = shift
    return ff.Registration(matrices=matrices, model="translation", reference=0, shape=frames.shape[1:]).apply(
        frames
    )


def lifted(frames, frame, amount):
    def lift(block, block_id=None):
        return block + amount * (block_id[0] == frame)

    return frames.data.map_blocks(lift, dtype=frames.dtype)


def scaled(frames, frame, amount):
    return frames * np.where(np.arange(20) == frame, amount + 1, 1)[:, None, None]


@pytest.mark.parametrize("job", [moved, lifted, scaled])
@pytest.mark.parametrize("other", [(5, 1), (6, 2)])
def test_a_change_in_the_middle_is_noticed(tmp_path, job, other):
    ff.write(tmp_path / "in.tif", COUNTING)
    frames = ff.read(tmp_path / "in.tif")
    interrupt(tmp_path / "a.zarr", job(frames, 5, 2))
    with pytest.raises(ValueError, match="different job"):
        ff.write(tmp_path / "a.zarr", job(frames, *other), resume=True)
    ff.write(tmp_path / "a.zarr", job(frames, 5, 2), resume=True)
    np.testing.assert_array_equal(ff.read(tmp_path / "a.zarr"), job(frames, 5, 2))


@pytest.mark.parametrize(
    "stage",
    [
        lambda stack: ff.super_resolve(stack, 2, psf=1, noise=2, effort="fast"),
        lambda stack: ff.super_resolve(stack, 2, psf=1, noise=2, effort="fast", reference="auto"),
        lambda stack: ff.fuse(stack, 2, method="nlm"),
        lambda stack: ff.degrade(stack, 2, noise=1),
        lambda stack: ff.restore(stack, psf=1, noise=2),
        lambda stack: ff.retime(stack, 2),
        lambda stack: ff.estimate_motion(stack),
        lambda stack: ff.register(stack).apply(stack),
    ],
)
def test_the_same_job_has_the_same_fingerprint_even_once_it_has_run(tmp_path, stage):
    ff.write(tmp_path / "in.tif", np.stack([data.camera()[100 + n : 132 + n, 200:232] for n in range(3)]))
    first, second = (stage(ff.read(tmp_path / "in.tif")) for _ in range(2))
    first.compute()
    assert fingerprint("", Blocks(first.data)) == fingerprint("", Blocks(second.data)) is not None


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_a_job_that_stopped_among_its_coarser_levels_goes_on(tmp_path, monkeypatch, version):
    def stop_at_the_last_level(piece, values, write=Piece.write):
        if piece.array.name == "2":
            raise KeyboardInterrupt
        write(piece, values)

    image = data.camera()[:, :8].repeat(2, axis=0).astype("f4")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Piece, "write", stop_at_the_last_level)
        ff.write(tmp_path / "a.zarr", image, ome_version=version)
    ff.write(tmp_path / "a.zarr", image, ome_version=version, resume=True)
    coarsest = image.reshape(256, 4, 2, 4).mean(axis=(1, 3))
    np.testing.assert_allclose(zarr.open_array(tmp_path / "a.zarr/2")[:], coarsest)
