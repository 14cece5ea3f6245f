"""How long a job will take, from how fast it has gone."""

import time
from collections.abc import Callable, Mapping
from typing import Any

_SETTLING_SECONDS = 2
_LONG_SECONDS = 3600


class Pace:
    """`done` is the share that was finished before the clock started."""

    def __init__(self, done: float = 0, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._first, self._done = clock, done, done
        self._started = self._stepped = clock()
        self._longest_step = 0.0

    def advance(self, done: float) -> None:
        if done > self._done:
            now = self._clock()
            self._longest_step = max(self._longest_step, now - self._stepped)
            self._done, self._stepped = done, now

    def left(self) -> float | None:
        """Seconds, or None while that cannot be told."""
        seconds = self._rest(self._stepped - self._started) - (self._clock() - self._stepped)
        return seconds if seconds > 0 else None

    def hours_ahead(self) -> float | None:
        """Seconds left, if they make over an hour even without the longest step, which may have compiled kernels."""
        seconds = self._rest(self._stepped - self._started - self._longest_step)
        return seconds if seconds > _LONG_SECONDS else None

    def _rest(self, spent: float) -> float:
        return spent * (1 - self._done) / (self._done - self._first) if spent >= _SETTLING_SECONDS else 0


def share_finished(state: Mapping[str, Any]) -> float:
    """Of the tasks in the state of a dask scheduler."""
    finished = len(state["finished"])
    return finished / (finished + sum(len(state[kind]) for kind in ("ready", "waiting", "running")))


def in_words(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("min", 60)):
        if seconds >= 1.5 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"
