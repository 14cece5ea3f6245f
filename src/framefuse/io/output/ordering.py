"""Running dask tasks so that each result is finished before the next ones are begun."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

import dask
import dask.array as da
from dask import threaded
from dask.base import get_scheduler
from dask.callbacks import Callback, local_callbacks
from dask.local import get_sync
from dask.system import CPU_COUNT


class InOrder(Callback):
    """Left alone, dask starts on every tile of a frame once that is read, and holds them all half done.

    `span` is the share of the whole job that is done before these keys, and after them. Progress bars find it in
    the scheduler's state.
    """

    def __init__(
        self, keys: Sequence[Any], span: tuple[float, float], check: Callable[[], None] = lambda: None
    ) -> None:
        super().__init__()
        self._keys, self._span, self._check = keys, span, check
        self._ranks: dict[Any, int] = {}
        self._sizes: dict[Any, int] = {}
        self._held = self.most_held = 0  # bytes of arrays that wait for a later task

    def run(self, get: Callable[..., Any], tasks: dict[Any, Any]) -> Any:
        if not shares_memory(get):
            return get(tasks, self._keys)
        # Only dask's own schedulers take the global callbacks, which in napari are another thread's.
        with local_callbacks() if get in (threaded.get, get_sync) else nullcontext(()) as others:
            # Called from any thread but the main one, dask would start four more threads than there are cores.
            threads = dask.config.get("num_workers", None) or CPU_COUNT
            limit = {"num_workers": threads} if get is threaded.get else {}
            return get(tasks, self._keys, callbacks=[*others, self._callback], **limit)

    def _start_state(self, graph: Any, state: dict[str, Any]) -> None:
        state["span"] = self._span
        for rank, key in enumerate(self._keys):
            pending = [key]
            while pending:
                if (task := pending.pop()) not in self._ranks:
                    self._ranks[task] = -rank
                    pending.extend(state["dependencies"][task])
        state["ready"].sort(key=self._ranks.__getitem__)  # dask takes the last

    def _posttask(self, key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        self._check()
        state["ready"].sort(key=self._ranks.__getitem__)
        self._sizes[key] = getattr(result, "nbytes", 0) if len(state["dependents"][key]) > 1 else 0
        used_up = (task for task in state["dependencies"][key] if task not in state["cache"])
        self._held += self._sizes[key] - sum(self._sizes.pop(task, 0) for task in used_up)
        self.most_held = max(self.most_held, self._held)


def scheduler_of(array: da.Array) -> Callable[..., Any]:
    get: Callable[..., Any] = get_scheduler(collections=[array])
    return get


def shares_memory(get: Callable[..., Any]) -> bool:
    """Whether a scheduler runs its tasks in this process. The plugin's says so itself."""
    if get in (threaded.get, get_sync):
        return dask.config.get("pool", None) is None
    return getattr(get, "shares_memory", False)
