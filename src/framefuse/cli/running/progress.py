"""A progress bar, with the time left where that can be told."""

import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Self

import click
import dask
import xarray as xr
from dask.callbacks import Callback
from dask.task_spec import Alias
from tqdm import tqdm

from ...stack.pace import Pace, in_words, share_finished


class Progress(Callback):
    """While entered, shows how much of a lazy stack has been computed.

    Counting written frames would leave the bar at zero for the whole of a still or a short clip. So each
    dask run is worth its share of the stack, and the bar moves through it as its tasks finish.
    A job that will take hours gets a warning as soon as that is clear.
    """

    def __init__(
        self, stack: xr.DataArray, *, quiet: bool = False, clock: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__()
        self._bar = tqdm(
            total=1.0,
            disable=quiet,
            bar_format="{percentage:3.0f}%|{bar}| {elapsed} gone{postfix}",
            miniters=0,
            mininterval=0.2,
        )
        self._stack, self._now, self._pace = stack, clock, Pace(clock=clock)
        self._written, self._span = 0.0, (0.0, 0.0)
        self._has_runs = self._has_warned = False
        self._remedies = _remedies()  # click knows its command only in this thread
        self._over = threading.Event()
        self._clock = threading.Thread(target=self._tick, daemon=True)

    def written(self, done: int, total: int) -> None:
        """The `progress` callback of `write`."""
        self._written = done / total
        self._advance(self._written)

    @cached_property
    def _all_tasks(self) -> int:
        data = self._stack.data
        return _count_tasks(dask.optimize(data)[0].dask) if dask.is_dask_collection(data) else 1

    def _pretask(self, key: Any, graph: Any, state: dict[str, Any]) -> None:
        if state["finished"] or len(state["running"]) > 1:
            return
        if "span" not in state:
            self._span = self._written, min(self._written + _count_tasks(graph) / self._all_tasks, 1)
            return
        self._span = state["span"]
        if not self._has_runs:  # A resumed job does not start from nothing.
            self._has_runs, self._pace = True, Pace(self._span[0], self._now)

    def _posttask(self, key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        start, stop = self._span
        self._advance(start + (stop - start) * share_finished(state))

    def _advance(self, fraction: float) -> None:
        self._pace.advance(fraction)
        self._show_left()
        self._bar.update(max(0.0, min(fraction, 1.0) - self._bar.n))
        if not self._has_warned and (seconds := self._pace.hours_ahead()):
            self._has_warned = True
            warnings.warn(
                f"this job will take at least {in_words(seconds)} more{self._remedies}", stacklevel=1
            )

    def _show_left(self) -> None:
        left = self._pace.left()
        self._bar.set_postfix_str("" if left is None else f"{in_words(left)} left", refresh=False)

    def _tick(self) -> None:
        """Keeps the clock running through a long task; in a log file that would only be clutter."""
        while sys.stderr.isatty() and not self._over.wait(1):
            self._show_left()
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


def _remedies() -> str:
    """Those that the running command has, and does not use yet."""
    context = click.get_current_context(silent=True)
    given = context.params if context else {}
    helps = {
        "--effort fast": given.get("effort", "fast") != "fast",
        "a part of the picture (--crop)": "crop" in given,
        "fewer frames (--frames)": "frames" in given,
        "a smaller --scale": (given.get("scale") or 0) > 2,
        "a cluster (--scheduler)": given.get("scheduler", "") is None,
    }
    found = [remedy for remedy, is_of_use in helps.items() if is_of_use]
    return f". What would shorten it: {', '.join(found)}" if found else ""
