import threading

import dask
import dask.array as da
import numpy as np
import pytest

import framefuse as ff
from framefuse.stack import tiles


@pytest.mark.parametrize(("budget", "most"), [("600MB", 1), ("1.5GB", 2), (None, 4)])
def test_a_budget_limits_the_threads(tmp_path, budget, most):
    threads, together = set(), threading.Barrier(most, timeout=30)

    def frame(block):
        threads.add(threading.get_ident())
        together.wait()
        return block

    frames = da.zeros((8, 4, 4), chunks=(1, 4, 4)).map_blocks(frame, meta=np.empty((0, 0, 0)))
    with dask.config.set({"framefuse.memory": budget, "num_workers": 4}):
        ff.write(tmp_path / "a.tif", frames)
    assert len(threads) == most


def test_tiles_shrink_only_if_they_must():
    counts = []
    for budget in (None, "64GB", "1.5GB", "600MB"):
        with dask.config.set({"framefuse.memory": budget, "num_workers": 2}):
            counts.append(len(tiles.cut((1080, 1920), halo=16, scale=2)))
    assert counts[0] == counts[1] < counts[2] < counts[3]


def test_a_command_gives_the_same_within_a_budget(framefuse_command):
    ff.write("in.tif", np.random.default_rng(0).random((2, 32, 800), np.float32), axes="tyx")
    for name, more in {"free.tif": [], "tight.tif": ["--memory", "600MB"]}.items():
        assert framefuse_command("degrade", "in.tif", name, "-s", 2, "--noise", 0, *more).exit_code == 0
    np.testing.assert_allclose(ff.read("tight.tif"), ff.read("free.tif"), atol=1e-5)


@pytest.mark.parametrize(
    ("flags", "said"),
    [(["2"], "at least 600MB"), (["plenty"], "such as 2GB"), (["2GB", "--workers", 2], "one process")],
)
def test_a_budget_that_cannot_work_is_refused(framefuse_command, flags, said):
    ff.write("in.tif", np.zeros((2, 8, 8), np.uint8), axes="tyx")
    result = framefuse_command("degrade", "in.tif", "out.tif", "-s", 2, "--memory", *flags)
    assert result.exit_code == 2
    assert said in result.output


def test_video_that_is_too_large_for_the_budget_warns(tmp_path, recwarn):
    with dask.config.set({"framefuse.memory": "600MB"}):
        ff.write(tmp_path / "small.mp4", np.zeros((1, 480, 640), np.uint8), axes="tyx")
        assert not [each for each in recwarn if "budget" in str(each.message)]
        with pytest.warns(UserWarning, match=r"allow 0\.8GB"):
            ff.write(tmp_path / "large.mp4", np.zeros((1, 1080, 1920), np.uint8), axes="tyx")
