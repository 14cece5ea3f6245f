from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest

import framefuse as ff
from framefuse.plugin.controls.job_bar import JobBar
from framefuse.plugin.work.computing import Watch, watching
from framefuse.stack.pace import Pace


@pytest.mark.parametrize(
    ("step", "text", "is_long"), [(6, "4%, 10 min left", False), (300, "4%, 8 hours left", True)]
)
def test_the_bar_tells_the_time_left(viewer, monkeypatch, step, text, is_long):
    monkeypatch.setattr("framefuse.plugin.controls.job_bar.compiler", SimpleNamespace(is_busy=False))
    bar, job = JobBar(), Watch()
    job.running, job.seconds = True, 0
    job.pace = Pace(clock=lambda: job.seconds)
    for done in range(1, 5):
        job.seconds += step
        job.progress(done, 100)
    bar.follow(job)
    assert bar.bar.native.text() == text
    assert ("at least 6 hours" in bar.note.value and "smaller scale" in bar.note.value) == is_long


def test_saving_moves_the_bar_before_the_first_frame_is_stored(tmp_path):
    watch, seen = Watch(), []
    frames = da.zeros((10, 8, 8), chunks=(1, 4, 4)).map_blocks(
        lambda block: seen.append(watch.fraction) or block, meta=np.empty((0, 0, 0))
    )
    with watching(watch):
        ff.write(tmp_path / "a.tif", frames, progress=watch.progress)
    assert seen[20] == pytest.approx(0.5, abs=0.15)
