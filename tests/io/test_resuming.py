import json
import shutil
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import zarr
from skimage import data

import framefuse as ff
from framefuse.io.formats.ome_zarr.fingerprint import fingerprint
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


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_journal_is_taken_up(tmp_path, monkeypatch, version):
    monkeypatch.setattr("framefuse.io.labels.record.__version__", "0.1.0")
    interrupt(tmp_path / "a.zarr", COUNTING)
    journal = tmp_path / "a.zarr.partial/job.json"
    if version == 1:  # A later one holds the digest of code, which changes with Python and dask.
        shutil.copy(DATA / "journal_v1.json", journal)
    else:
        stored = json.loads((DATA / "journal_v2.json").read_text())
        journal.write_text(json.dumps(stored | {"job": json.loads(journal.read_text())["job"]}))
    before = (tmp_path / "a.zarr.partial/store/0/c/5/0/0").stat().st_mtime_ns
    ff.write(tmp_path / "a.zarr", COUNTING, resume=True)
    assert (tmp_path / "a.zarr/0/c/5/0/0").stat().st_mtime_ns == before
    np.testing.assert_array_equal(ff.read(tmp_path / "a.zarr"), COUNTING)


def test_all_the_work_of_a_first_version_journal_is_checked(tmp_path, monkeypatch):
    monkeypatch.setattr("framefuse.io.labels.record.__version__", "0.1.0")
    interrupt(tmp_path / "a.zarr", COUNTING)
    shutil.copy(DATA / "journal_v1.json", tmp_path / "a.zarr.partial/job.json")
    zarr.open_array(tmp_path / "a.zarr.partial/store/0", mode="r+")[5] = 7
    with pytest.raises(ValueError, match="different job"):
        ff.write(tmp_path / "a.zarr", COUNTING, resume=True)


def moved(frames, frame, shift):
    matrices = np.tile(np.eye(3), (len(frames), 1, 1))
    matrices[frame, :2, 2] = shift
    return ff.Registration(matrices=matrices, model="translation", reference=0, shape=frames.shape[1:]).apply(
        frames
    )


def lifted(frames, frame, amount):
    def lift(block, block_id=None):
        return block + amount * (block_id[0] == frame)

    return da.from_array(frames, (1, 8, 8)).map_blocks(lift, dtype=frames.dtype)


@pytest.mark.parametrize("job", [moved, lifted])
@pytest.mark.parametrize("other", [(5, 1), (6, 2)])
def test_a_change_in_the_middle_is_noticed(tmp_path, job, other):
    interrupt(tmp_path / "a.zarr", job(COUNTING, 5, 2))
    with pytest.raises(ValueError, match="different job"):
        ff.write(tmp_path / "a.zarr", job(COUNTING, *other), resume=True)
    ff.write(tmp_path / "a.zarr", job(COUNTING, 5, 2), resume=True)
    np.testing.assert_array_equal(ff.read(tmp_path / "a.zarr"), job(COUNTING, 5, 2))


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
    assert fingerprint("", [], Blocks(first.data).tasks) == fingerprint("", [], Blocks(second.data).tasks)
