import threading
import weakref
from collections import Counter

import dask
import dask.array as da
import numpy as np
import pytest

from framefuse import read, write
from framefuse.io.output import runs
from framefuse.stack.graph import Graph


class StandIn:
    """Shaped like "fast" video: every 7th frame of a tile is solved, and the others start from two of those."""

    def __init__(self, count, tiles):
        self.calls, self.alive, self.most_alive = Counter(), weakref.WeakValueDictionary(), 0
        graph, blocks = Graph("stand-in"), {}

        def solved(time, tile):
            frame = graph.task("read", (time,), self.read, time)
            return graph.task("solve", (time, tile), self.solve, frame, time, tile)

        for time, tile in np.ndindex(count, tiles):
            before = time - time % 7
            ends = [time] if time in (before, count - 1) else [before, min(before + 7, count - 1)]
            parents = [solved(end, tile) for end in ends]
            blocks[time, 0, tile] = graph.task("mix", (time, tile), self.mix, parents, time, tile)
        self.array = graph.array(blocks, [(1,) * count, (4,), (4,) * tiles], np.float32)
        self.truth = np.broadcast_to(
            np.arange(count)[:, None, None] + np.arange(tiles).repeat(4), self.array.shape
        )

    def read(self, time):
        self.calls["read", time] += 1
        return np.zeros(250, np.float32)

    def solve(self, frame, time, tile):
        self.calls["solve", time, tile] += 1
        self.alive[time, tile] = found = frame[:1].copy()
        self.most_alive = max(self.most_alive, len(self.alive))
        return found

    def mix(self, parents, time, tile):
        return np.full((1, 4, 4), time + tile + sum(parents)[0], np.float32)


def test_a_short_clip_repeats_no_work_and_holds_few_tiles(tmp_path):
    job = StandIn(15, 12)
    with dask.config.set(scheduler="sync"):
        write(tmp_path / "a.tif", job.array, axes="tyx")
    np.testing.assert_array_equal(read(tmp_path / "a.tif"), job.truth)
    assert set(job.calls.values()) == {1}
    assert job.most_alive <= 3


def test_a_long_clip_repeats_one_solve_where_two_runs_meet(tmp_path, monkeypatch):
    monkeypatch.setattr(runs, "_SCRATCH_IN_MEMORY", 100)
    job = StandIn(200, 2)
    write(tmp_path / "a.tif", job.array, axes="tyx")
    np.testing.assert_array_equal(read(tmp_path / "a.tif"), job.truth)
    assert sum(count - 1 for key, count in job.calls.items() if key[0] == "solve") == 2 * 2
    assert [file.name for file in tmp_path.iterdir()] == ["a.tif"]


def test_runs_stay_short_if_their_frames_fill_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(runs, "_HELD_BYTES", 4000)
    job = StandIn(100, 2)
    with dask.config.set(scheduler="sync"):
        write(tmp_path / "a.tif", job.array, axes="tyx")
    assert sum(count - 1 for key, count in job.calls.items() if key[0] == "read") >= 4


@pytest.mark.parametrize("suffix", [".tif", ".npy"])
def test_any_chunks_are_joined_and_each_value_is_counted_once(tmp_path, suffix):
    values = np.random.default_rng(0).integers(0, 300, (3, 20, 3, 2, 9, 7)).astype(np.float32)
    with pytest.warns(UserWarning, match=f" {(values > 255).sum():,} clipped"):
        write(
            tmp_path / f"a{suffix}", da.from_array(values, (2, 3, 2, 1, 5, 4)), axes="ptzcyx", dtype="uint8"
        )
    np.testing.assert_array_equal(read(tmp_path / f"a{suffix}", axes="ptzcyx"), values.clip(0, 255))


def test_the_next_run_is_computed_while_frames_are_stored(tmp_path):
    begun = threading.Event()

    def frame(block, block_id):
        if block_id[0] == 19:
            begun.set()
        return block

    def stored(done, total):
        assert done != 1 or begun.wait(30)

    frames = da.zeros((20, 4, 4), chunks=(1, 4, 4)).map_blocks(frame, meta=np.empty((0, 0, 0)))
    write(tmp_path / "a.tif", frames, progress=stored)
    assert begun.is_set()
