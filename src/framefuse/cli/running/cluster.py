"""Running a command on dask.distributed."""

import logging
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import click

_PATIENCE = 10  # seconds


@contextmanager
def cluster(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """While entered, dask computes on new local processes or on a running cluster. Gives the client, if any."""
    if workers is None and scheduler is None:
        with on_threads():
            yield None
        return
    if workers is not None and scheduler is not None:
        raise click.UsageError("--workers starts a cluster and --scheduler joins one; give only one of them")
    try:
        from distributed import Client, KilledWorker, LocalCluster
    except ImportError:
        raise click.ClickException(
            "--workers and --scheduler need dask.distributed: pip install 'framefuse[cluster]'"
        ) from None
    with ExitStack() as stack:
        address: Any = scheduler
        if workers is not None:
            # Whoever reaches a scheduler can run code on it. Its HTTP server starts even without a dashboard.
            local = LocalCluster(
                n_workers=workers,
                threads_per_worker=max(1, (os.cpu_count() or 1) // workers),
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
            address = stack.enter_context(local)
        try:
            client = Client(address, timeout=10)
        except OSError as error:
            raise OSError(f"no dask scheduler answers at {address}; check that it is running") from error
        stack.enter_context(client)
        over = threading.Event()
        stack.callback(over.set)
        threading.Thread(target=_watch, args=(client, over), daemon=True).start()
        try:
            yield client
        except KilledWorker as error:
            raise OSError(
                "every worker that took one part of the job died, most likely for lack of memory; "
                "use fewer workers, or --crop"
            ) from error
        except CancelledError as error:
            raise OSError(
                f"the dask cluster dropped the job; check that it is still running ({error})"
            ) from error


@contextmanager
def on_threads() -> Iterator[None]:
    """Names dask's usual scheduler. Left to choose, dask imports all of distributed to look for a client."""
    import dask.threaded

    may_be_chosen = "distributed" in sys.modules or dask.config.get("scheduler", None)
    with dask.config.set({} if may_be_chosen else {"scheduler": dask.threaded.get}):
        yield


def _watch(client: Any, over: threading.Event) -> None:
    """A job without workers waits for ever. That is right while a queue starts them, but must be said."""
    was_idle = False
    with suppress(Exception):  # the job itself reports a lost scheduler
        while not over.wait(_PATIENCE):
            is_idle = not client.nthreads()
            if is_idle and not was_idle:
                warnings.warn("the dask cluster has no workers; waiting for one to join", stacklevel=1)
            was_idle = is_idle
