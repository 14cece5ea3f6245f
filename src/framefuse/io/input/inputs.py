"""The files that a job reads, so that no output replaces one of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_opened: ContextVar[list[Path] | None] = ContextVar("opened", default=None)


@contextmanager
def one_job() -> Iterator[None]:
    """While entered, whatever is read counts as an input of whatever is written: a PSF, a mask, a flat."""
    token = _opened.set(list(opened()))
    try:
        yield
    finally:
        _opened.reset(token)


def note_opened(*files: Path) -> None:
    if (known := _opened.get()) is not None:
        known.extend(files)


def opened() -> list[Path]:
    return _opened.get() or []
