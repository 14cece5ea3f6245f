import time

import dask
import dask.array as da
import numpy as np
import pytest

from framefuse.plugin.work.computing import Cancelled, Store, Watch, remembering, watching


def counted(calls, seconds=0):
    def load(block_id=None):
        calls.append(block_id[0])
        time.sleep(seconds)
        return np.full((1, 4), float(block_id[0]))

    return da.map_blocks(load, chunks=((1,) * 20, (4,)), meta=np.empty((0, 0)))


def test_a_chain_computes_each_upstream_frame_once():
    calls = []
    upstream = remembering(counted(calls))
    sums = remembering(upstream[:-2] + upstream[1:-1] + upstream[2:])
    assert [sums[n, 0].compute() for n in (3, 4, 3)] == [12, 15, 12]
    assert sorted(calls) == [3, 4, 5, 6]


def test_neighbours_share_their_costly_steps():
    calls = []
    slow = counted(calls, 0.02)
    sums = remembering(slow[:-1] + slow[1:])
    assert [sums[n, 0].compute() for n in (3, 4)] == [7, 9]
    assert sorted(calls) == [3, 4, 5]


def test_the_store_drops_the_least_recently_used():
    store = Store(200)
    for key in "abac":
        if store.get(key) is None:
            store.put(key, np.zeros(10))
    store.put("too big", np.zeros(100))
    assert [key for key in ("a", "b", "c", "too big") if store.get(key) is not None] == ["a", "c"]
    assert store.size == 160


def test_watched_work_reports_progress_can_be_cancelled_and_leaves_dask_as_it_was():
    calls, watch = [], Watch()
    with watching(watch):
        counted([]).compute()
        assert watch.fraction == 1
        watch.cancel()
        with pytest.raises(Cancelled):
            remembering(counted(calls)).compute()
    assert calls == []
    assert dask.config.get("scheduler", None) is None
