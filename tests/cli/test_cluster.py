import numpy as np
import psutil
import pytest
from skimage import data

import framefuse as ff
from framefuse.cli.running.cluster import cluster

pytest.importorskip("distributed")


def test_a_local_cluster_stays_on_loopback_and_outlives_a_worker(tmp_path, monkeypatch):
    monkeypatch.setattr("framefuse.io.formats.ome_zarr.job.LONGEST_RUN", 16)
    ff.write(tmp_path / "in.zarr", np.stack([data.camera()[n : n + 32, 200:232] for n in range(40)]))
    result = ff.degrade(ff.read(tmp_path / "in.zarr"), 2, noise=0)
    expected, killed = result.values, []
    with cluster(2, None) as client:
        workers = [psutil.Process(nanny.pid) for nanny in client.cluster.workers.values()]
        sockets = [each for process in (psutil.Process(), *workers) for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}

        def kill_one(done, total):
            if 0 < done < total and not killed:
                workers[0].kill()
                killed.append(done)

        ff.write(tmp_path / "out.zarr", result, progress=kill_one)
        assert any("write" in name for name in client.cluster.scheduler.task_prefixes)
    assert killed
    np.testing.assert_array_equal(ff.read(tmp_path / "out.zarr"), expected)
