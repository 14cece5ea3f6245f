"""Dask runs that can be watched and cancelled, and arrays that remember their frames. Needs no Qt."""

import threading
import time
import uuid
import warnings
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask import local, threaded
from dask.core import flatten
from dask.system import CPU_COUNT
from dask.task_spec import DataNode, Task

from ...methods.joint.sharing import Solved
from ...stack.pace import Pace, share_finished
from ...stack.types import Array
from ...stages.registration.provenance import keep_origin

CACHE_BYTES = 2**30
# A task quicker than this is cheaper to repeat than to keep.
_WORTH_KEEPING_SECONDS = 0.01


class Cancelled(Exception):
    pass


class Watch:
    """How far some work has come, and whether it is still wanted."""

    def __init__(self) -> None:
        self.fraction, self.pace = 0.0, Pace()
        self.cancelled = False
        self._told = self._has_runs = False
        # The library's warnings, from any thread of the work. With None they go where they usually do.
        self.warnings: deque[str] | None = None

    def cancel(self) -> None:
        self.cancelled = True

    def check(self) -> None:
        if self.cancelled:
            raise Cancelled

    def progress(self, done: int, total: int) -> None:
        """The `progress` callback of a stage. From then on, only it and the writer's runs move `fraction`."""
        self.check()
        self._told = True
        self._has_runs &= done > 0
        if not self._has_runs:  # Frames are stored long after they are computed.
            self._move(done / max(total, 1))

    def tasks_done(self, fraction: float, span: tuple[float, float] | None = None) -> None:
        if span is not None:
            self._has_runs = True
            self._move(span[0] + fraction * (span[1] - span[0]))
        elif not self._told:
            self._move(fraction)

    def _move(self, fraction: float) -> None:
        if fraction < self.fraction:  # The next step of the work has begun.
            self.pace = Pace(fraction)
        self.fraction = fraction
        self.pace.advance(fraction)


_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)
_nested: ContextVar[bool] = ContextVar("nested", default=False)


@contextmanager
def _warnings_to_watches() -> Iterator[None]:
    """`catch_warnings` would take every thread's warnings, and undo what others set meanwhile."""
    usual = warnings.showwarning

    def show(message: Any, category: type[Warning], *place: Any, **named: Any) -> None:
        watch = _watch.get()
        if watch is not None and watch.warnings is not None and category is UserWarning:
            watch.warnings.append(str(message))
        else:
            usual(message, category, *place, **named)

    # By default Python shows a warning once, and a second run would look clean.
    warnings.filterwarnings("always", category=UserWarning, module=r"framefuse\.", append=True)
    warnings.showwarning = show
    try:
        yield
    finally:
        if warnings.showwarning is show:
            warnings.showwarning = usual


class _Scheduler:
    """Dask's scheduler while any work is watched. Other threads' work goes where it went before.

    Dask's own callbacks are global: a background run would take napari's cache from under it.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._setting = threading.Lock(), 0, ExitStack()
        self._usual: Callable[..., Any] = threaded.get

    def __call__(self, graph: Any, keys: Any, **options: Any) -> Any:
        if _watch.get() is None:
            return self._usual(graph, keys, **options)
        return _run(graph, keys, None, options.get("callbacks") or ())

    @property
    def shares_memory(self) -> bool:
        return _watch.get() is not None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._usual = dask.base.get_scheduler() or threaded.get
                self._setting.enter_context(dask.config.set(scheduler=self))
                self._setting.enter_context(_warnings_to_watches())
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._setting.close()


_scheduler = _Scheduler()


@contextmanager
def watching(watch: Watch) -> Iterator[None]:
    token = _watch.set(watch)
    try:
        with _scheduler:
            yield
    finally:
        _watch.reset(token)


def _run(
    graph: Any, keys: Any, keep: Callable[[Any, Any], None] | None = None, callbacks: Iterable[Any] = ()
) -> Any:
    watch, nested = _watch.get() or Watch(), _nested.get()
    started = {}

    def before(key: Any, *_: Any) -> None:
        watch.check()
        started[key] = time.perf_counter()

    def after(key: Any, result: Any, _: Any, state: dict[str, Any], worker: Any) -> None:
        if keep is not None and time.perf_counter() - started.pop(key) > _WORTH_KEEPING_SECONDS:
            keep(key, result)
        if not nested:
            watch.tasks_done(share_finished(state), state.get("span"))

    # Only the outermost run that computes frames has threads; each level of a chain would multiply them.
    token = _nested.set(nested or keep is not None)
    try:
        get: Any = local.get_sync if nested else threaded.get
        # Called from any thread but the main one, dask would start four more threads than there are cores.
        limit = {} if nested else {"num_workers": dask.config.get("num_workers", None) or CPU_COUNT}
        return get(graph, keys, callbacks=[(None, None, before, after, None), *callbacks], **limit)
    finally:
        _nested.reset(token)


class Store:
    """Arrays by key, within a limit of bytes. The least recently used go first."""

    def __init__(self, limit: int) -> None:
        self.limit, self.size = limit, 0
        self._items: OrderedDict[Any, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Any) -> Any:
        with self._lock:
            if key not in self._items:
                return None
            self._items.move_to_end(key)
            return self._items[key][0]

    def put(self, key: Any, value: Any) -> None:
        parts = value if isinstance(value, list | tuple) else [value]
        if not parts or not all(isinstance(part, np.ndarray | Solved) for part in parts):
            return
        size = sum(part.nbytes for part in parts)
        with self._lock:
            if size > self.limit or key in self._items:
                return
            self._items[key] = value, size
            self.size += size
            while self.size > self.limit:
                self.size -= self._items.popitem(last=False)[1][1]


store = Store(CACHE_BYTES)


class _Blocks:
    """Computes an array's blocks, starting from whatever the store still has."""

    def __init__(self, array: da.Array) -> None:
        self._array = array
        self._locks: dict[Any, threading.Lock] = {}
        self._token = uuid.uuid4().hex

    def __reduce__(self) -> tuple[Any, ...]:
        return _Blocks, (self._array,)

    @cached_property
    def _graph(self) -> Mapping[Any, Any]:
        return dask._task_spec.convert_legacy_graph(dict(self._array.__dask_graph__()))

    def __call__(self, *index: int) -> Array:
        wanted = (self._array.name, *index)
        with self._locks.setdefault(index, threading.Lock()):
            tasks, pending = {}, [wanted]
            while pending:
                key = pending.pop()
                if key not in tasks:
                    kept = store.get((self._token, key))
                    tasks[key] = self._graph[key] if kept is None else DataNode(key, kept)
                    pending.extend(tasks[key].dependencies)
            block: Array = np.asarray(_run(tasks, wanted, self._keep))
            self._keep(wanted, block)
        return block.copy()

    def _keep(self, key: Any, value: Any) -> None:
        store.put((self._token, key), value)


def remembering(array: Any) -> Any:
    """The same values. Each block, and costly steps that neighbours share, are computed once while there is room."""
    if not isinstance(array, da.Array) or array.name.startswith("remembered-"):
        return array
    blocks, name = _Blocks(array), f"remembered-{uuid.uuid4().hex}"
    keys = [(name, *key[1:]) for key in flatten(array.__dask_keys__())]
    tasks = {key: Task(key, blocks, *key[1:]) for key in keys}
    remembered = da.Array(tasks, name, array.chunks, meta=array._meta)
    keep_origin(remembered, array)
    return remembered
