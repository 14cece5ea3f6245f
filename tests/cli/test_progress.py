import itertools
import warnings

import click
import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

import framefuse as ff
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


class Clock:
    def __init__(self):
        self.seconds = 0.0

    def __call__(self):
        return self.seconds


def slow(clock, shape, seconds):
    """Each block of 4 x 4 pixels moves the clock on by ``seconds(its number)``."""
    numbers = itertools.count()

    def block(values):
        clock.seconds += seconds(next(numbers))
        return values

    chunks = (1, 4, 4)[-len(shape) :]
    data = da.zeros(shape, chunks=chunks).map_blocks(block, meta=np.empty((0,) * len(shape)))
    return xr.DataArray(data, dims=tuple("tyx")[-len(shape) :])


def written(path, stack, clock, **options):
    with dask.config.set(scheduler="sync"), Progress(stack, clock=clock) as progress:
        ff.write(path, stack, progress=progress.written, **options)


@pytest.mark.parametrize("suffix", [".tif", ".ome.zarr"])
@pytest.mark.parametrize("shape", [(40, 4, 4), (10, 4, 16)])
def test_the_time_left_is_told(tmp_path, monkeypatch, shape, suffix):
    monkeypatch.setattr("framefuse.io.formats.ome_zarr.job._aligned", lambda data, axes: data)
    clock, told = Clock(), {}
    monkeypatch.setattr(Progress, "_show_left", lambda self: told.update({clock(): self._pace.left()}))
    written(tmp_path / f"a{suffix}", slow(clock, shape, lambda _: 10), clock)
    for now in (100, 200, 300):
        assert told[now] == pytest.approx(400 - now, rel=0.2)


def test_a_still_shows_the_time_left(tmp_path, monkeypatch):
    clock, texts = Clock(), []
    monkeypatch.setattr("tqdm.tqdm.set_postfix_str", lambda _, text, refresh: texts.append(text))
    written(tmp_path / "a.tif", slow(clock, (20, 32), lambda _: 10), clock)
    assert "3 min left" in texts


def test_hours_are_announced_once_and_early(tmp_path):
    clock, said = Clock(), []
    context = click.Context(click.Command("any"))
    context.params = {"effort": "normal", "crop": None, "scale": 2}
    with context, warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = lambda message, *_: said.append((clock(), str(message)))
        written(tmp_path / "a.tif", slow(clock, (300, 4, 4), lambda _: 100), clock)
    ((when, text),) = said
    assert when <= 300
    assert "hours" in text
    assert text.endswith("--effort fast, a part of the picture (--crop)")


def test_a_slow_start_is_not_taken_for_hours(tmp_path, recwarn):
    clock = Clock()
    written(tmp_path / "a.tif", slow(clock, (300, 4, 4), lambda n: 90 if n == 1 else 1), clock)
    assert not [each for each in recwarn if "will take" in str(each.message)]
