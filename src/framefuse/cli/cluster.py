"""Running a command on dask.distributed."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click


@contextmanager
def cluster(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """While entered, dask computes on new local processes or on a running cluster. Gives the client, if any."""
    if workers is None and scheduler is None:
        yield None
        return
    if workers is not None and scheduler is not None:
        raise click.UsageError("--workers starts a cluster and --scheduler joins one; give only one of them")
    try:
        from distributed import Client, LocalCluster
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
                silence_logs=logging.ERROR,
            )
            address = stack.enter_context(local)
        try:
            client = Client(address, timeout=10)
        except OSError as error:
            raise OSError(f"no dask scheduler answers at {address}; check that it is running") from error
        yield stack.enter_context(client)
