"""A progress bar, with the time left where that can be told."""

import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

import dask
import xarray as xr
from dask.callbacks import Callback
from dask.task_spec import Alias
from tqdm import tqdm


class Progress(Callback):
    """While entered, shows how much of a lazy stack has been computed.

    Counting written frames would leave the bar at zero for the whole of a still or a short clip. So each
    dask run is worth its share of the stack's tasks, and the bar moves through it as they finish.
    """

    def __init__(self, stack: xr.DataArray, *, quiet: bool = False) -> None:
        super().__init__()
        # Nearly all the work of a still is in a few of its tasks, so their count predicts nothing.
        left = ", {remaining} left" if stack.sizes.get("t", 1) > 1 else ""
        self._bar = tqdm(
            total=1.0,
            disable=quiet,
            bar_format="{percentage:3.0f}%|{bar}| {elapsed} gone" + left,
            smoothing=0,  # Tasks differ widely in cost, so the overall rate predicts best.
            miniters=0,
            mininterval=0.2,
        )
        lazy = not quiet and dask.is_dask_collection(stack.data)
        self._all_tasks = _count_tasks(dask.optimize(stack.data)[0].dask) if lazy else 1
        self._written = self._run_start = self._run_share = 0.0
        self._over = threading.Event()
        self._clock = threading.Thread(target=self._tick, daemon=True)

    def written(self, done: int, total: int) -> None:
        """The `progress` callback of `write`."""
        self._written = done / total
        self._advance(self._written)

    def _start(self, graph: Any) -> None:
        self._run_start = self._written
        self._run_share = min(_count_tasks(graph) / self._all_tasks, 1 - self._written)

    def _posttask(self, key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        finished = len(state["finished"])
        tasks = finished + sum(len(state[kind]) for kind in ("ready", "waiting", "running"))
        self._advance(self._run_start + self._run_share * finished / tasks)

    def _advance(self, fraction: float) -> None:
        self._bar.update(max(0.0, min(fraction, 1.0) - self._bar.n))

    def _tick(self) -> None:
        """Keeps the clock running through a long task; in a log file that would only be clutter."""
        while sys.stderr.isatty() and not self._over.wait(1):
            self._bar.refresh()

    def __enter__(self) -> Self:
        self._clock.start()
        return super().__enter__()

    def __exit__(self, *error: Any) -> None:
        self._over.set()
        self._clock.join()
        super().__exit__(*error)
        if error[0] is None:
            self._advance(1.0)
        else:
            self._bar.leave = False
        self._bar.close()


@contextmanager
def reporting(layout: str, *, quiet: bool) -> Iterator[Callable[[int, int], None]]:
    """A bar in this tqdm layout, as the `progress` callback of a stage that computes at once."""
    with tqdm(total=1.0, disable=quiet, bar_format=layout, smoothing=0) as bar:
        yield lambda done, total: bar.update(done / total - bar.n)


def _count_tasks(graph: Mapping[Any, Any]) -> int:
    return max(1, sum(not isinstance(node, Alias) for node in graph.values()))
