"""How every numba kernel is compiled."""

import gc
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from . import compile_ahead
from .simd import ARE_PLAIN

Function = TypeVar("Function", bound=Callable[..., Any])

# Serial and free of the GIL, as dask supplies the threads. NaN marks missing pixels, so the
# fast-math flags that assume there is none are left out.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "no_cfunc_wrapper": True,  # Nothing calls a kernel from C.
}


def _is_ours(started: event.Event) -> bool:
    # A function that was made by `exec` may have no module.
    return str(started.data["dispatcher"].py_func.__module__).startswith("framefuse.")


class _Announcer(event.Listener):
    """Says once why the first run is slow. Kernels that load from the cache raise no such event."""

    has_spoken = False

    def on_start(self, started: event.Event) -> None:
        if not self.has_spoken and _is_ours(started):
            self.has_spoken = True
            logging.getLogger("framefuse").warning(
                "Compiling kernels. Each is compiled only once after installing."
            )

    def on_end(self, ended: event.Event) -> None:
        pass


class _FirstRun(event.Listener):
    """Gets help from another core when the default method's first kernel has never been cached."""

    has_started = False

    def on_start(self, started: event.Event) -> None:
        compiled = started.data["dispatcher"]
        if not self.has_started and compiled.py_func.__module__ == "framefuse.imaging.filters.separable":
            self.has_started = True
            with suppress(AttributeError, OSError):  # Without a cache, there is no way to share the work.
                if not compiled._cache._cache_file._load_index():
                    compile_ahead.start()

    def on_end(self, ended: event.Event) -> None:
        pass


class _CollectorPause(event.Listener):
    """Compiling makes so many objects that searching them for garbage takes a twentieth of its time."""

    paused_for = None

    def on_start(self, started: event.Event) -> None:
        if gc.isenabled() and _is_ours(started):
            self.paused_for = started.data
            gc.disable()

    def on_end(self, ended: event.Event) -> None:
        if ended.data is self.paused_for:
            self.paused_for = None
            gc.enable()


event.register("numba:compile", _Announcer())
event.register("numba:compile", _CollectorPause())
event.register("numba:compile", _FirstRun())


def kernel(function: Function) -> Function:
    if ARE_PLAIN:
        function.__qualname__ += "_plain"  # numba names the cache's files after it.
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):  # No writable folder for the cache.
        return cast(Function, numba.njit(**_OPTIONS)(function))
    with suppress(AttributeError):  # numba has no public way to do this
        files = compiled._cache._cache_file
        files.load, files.save = (
            _forgiving(step, Path(files._index_path)) for step in (files.load, files.save)
        )
    return cast(Function, compiled)


def _forgiving(step: Callable[..., Any], index: Path) -> Callable[..., Any]:
    """A full disk or a damaged cache costs a compilation, not the job."""

    def attempt(*arguments: Any) -> Any:
        try:
            with compile_ahead.cache_lock:
                return step(*arguments)
        except (OSError, EOFError, UnpicklingError):
            with suppress(OSError):
                index.unlink()  # it may now point to the code of an older version
            return None

    return attempt


def inner(function: Function) -> Function:
    """A large helper that only kernels call. Without an entry from Python, it compiles sooner."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A small helper of kernels, compiled into its callers."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))
