"""Noticing that GDAL failed to write. On a full disk it often says so only on the terminal, and returns."""

import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import rasterio
from rasterio._err import CPLE_BaseError  # public in all but name: rasterio.shutil raises these as they are
from rasterio.errors import RasterioError

from .completeness import is_whole_tiff

_LIBTIFF_ERROR = re.compile(rb"_tiff\w*:? ?([^.\r\n]*)")  # as in "_tiffWriteProc: No space left on device."
_redirecting = threading.Lock()


def not_written(cause: object) -> OSError:
    return OSError(
        f"the GeoTIFF could not be written in full ({cause}); make room on the disk, or write elsewhere"
    )


@contextmanager
def checked_writing() -> Iterator[None]:
    """One OSError for whatever GDAL raises, or libtiff prints, within the block."""
    complaints: list[bytes] = []
    try:
        with _redirecting, _capture_libtiff_errors(complaints):
            yield
    except (RasterioError, CPLE_BaseError, SystemError) as error:
        cause = complaints[0].decode(errors="replace") if complaints else error.__cause__ or error
        raise not_written(cause) from error
    if complaints:
        raise not_written(complaints[0].decode(errors="replace"))


@contextmanager
def _capture_libtiff_errors(complaints: list[bytes]) -> Iterator[None]:
    """libtiff writes straight to the process's stderr, a line for each tile. Other text is passed on."""
    with ExitStack() as stack:
        try:
            kept = stack.enter_context(tempfile.TemporaryFile())
            terminal = stack.enter_context(os.fdopen(os.dup(2), "wb", buffering=0))
        except OSError:  # no room even for that, or no stderr; the file is still checked afterwards
            kept = None
        if kept is None:
            yield
            return
        os.dup2(kept.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(terminal.fileno(), 2)
            kept.seek(0)
            text = kept.read()
            complaints += _LIBTIFF_ERROR.findall(text)
            if not complaints:
                with suppress(OSError):
                    terminal.write(text)


def check_written(path: Path, count: int) -> None:
    """Every tile of every level must be there and decode, which tests its checksum."""
    if not is_whole_tiff(path, may_be_sparse=False):
        raise not_written("parts of it are missing")
    try:
        with closing(rasterio.open(path, driver="GTiff")) as dataset:
            levels = len(dataset.overviews(1))
            if dataset.count != count or "framefuse" not in dataset.tags():
                raise not_written("its labels are missing")
        for level in (None, *range(levels)):
            options = {} if level is None else {"overview_level": level}
            with closing(rasterio.open(path, driver="GTiff", **options)) as dataset:
                for _, window in dataset.block_windows(1):
                    for first in range(1, count + 1, 64):
                        dataset.read(list(range(first, min(first + 64, count + 1))), window=window)
    except RasterioError as error:
        raise not_written(error.__cause__ or error) from error
