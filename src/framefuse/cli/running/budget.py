"""`--memory`: running a command within a budget."""

from collections.abc import Iterator
from contextlib import contextmanager

import click


@contextmanager
def within(size: int | None, *, on_cluster: bool) -> Iterator[None]:
    """Also limits the threads of what a stage measures at once, which the writer does not run."""
    import dask

    from ...stack import memory

    if size is None:
        yield
        return
    if on_cluster:
        raise click.UsageError("--memory is the budget of one process; leave out --workers and --scheduler")
    with (
        dask.config.set({memory.KEY: size}),
        memory.fewer_threads(),
    ):
        yield
