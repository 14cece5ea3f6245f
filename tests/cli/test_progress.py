import dask.array as da
import numpy as np
import pytest
import xarray as xr

from framefuse.cli.running.progress import Progress


@pytest.fixture
def shown(monkeypatch):
    """The positions that the bar goes through."""
    positions = []
    advance = Progress._advance

    def record(progress, fraction):
        advance(progress, fraction)
        positions.append(progress._bar.n)

    monkeypatch.setattr(Progress, "_advance", record)
    return positions


def test_the_bar_moves_evenly_through_a_still(shown):
    still = xr.DataArray(da.ones((40, 4, 4), chunks=(1, 4, 4)).sum(axis=0))
    with Progress(still):
        still.compute()
    assert 0 < np.diff([0, *shown]).max() < 0.1
    assert shown[len(shown) // 2] == pytest.approx(0.5, abs=0.1)
    assert shown[-1] == pytest.approx(1)


def test_each_run_of_frames_fills_only_its_share(shown):
    video = xr.DataArray(da.ones((40, 4, 4), chunks=(1, 4, 4)) + 1)
    with Progress(video) as progress:
        for stop in (10, 20, 30, 40):
            video[stop - 10 : stop].compute()
            assert shown[-1] == pytest.approx(stop / 40, abs=0.1)
            progress.written(stop, 40)
    assert shown == sorted(shown)
