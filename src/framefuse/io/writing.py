"""`write`: a stack streamed into a file that takes its name only once complete."""

import math
import shutil
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from ..imaging.temporal.interlacing import COORDINATE
from ..stack import memory
from .format_table import JPEG, PNG, VIDEO, ZARR, format_to_write
from .input.foreign import foreign_files
from .input.source import files_behind
from .labels.labelling import unlabelled
from .labels.layout import Layout
from .output.capacity import DARK_VIDEO, PeakTracker, check_budget, check_encoding, check_holds, is_video
from .output.conversion import choose_conversion, converted, needs_peak
from .output.destination import check_destination, check_room, flush_to_disk, naming_a_full_disk
from .output.developing import developed, is_undeveloped
from .output.outgoing import Outgoing
from .paths import PathLike, as_path, is_numbered
from .sequence import publish_sequence, save_sequence


def write(
    path: PathLike,
    stack: Any,
    *,
    axes: str | None = None,
    dtype: DTypeLike | None = None,
    overwrite: bool = False,
    resume: bool = False,
    ome_version: str = "0.5",
    codec: str | None = None,
    crf: float | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> None:
    """Save a stack with its labels, computing a few frames at a time.

    Parameters
    ----------
    path
        Its suffix chooses the format. A name such as ``"frame_%04d.png"`` gives one file a frame.
        Colours made from camera raw stay linear, except in PNG, JPEG and video, which get the camera's
        white balance and sRGB.
    stack
        A NumPy, dask, zarr or xarray array, or an `xarray.Dataset` of bands.
    axes
        One letter of ``pvtzcyx`` for each dimension, where the stack's labels or shape do not tell.
    dtype
        The dtype to store; values are rounded and clipped to it, with a warning. By default the stack's
        own, or, where the format cannot hold that, the integer range of ``attrs["source_dtype"]``.
    overwrite
        Replace an existing file. It stays whole until the new one is complete.
    resume
        For OME-Zarr: go on with an interrupted job, if there is one. A different job's work is refused.
    ome_version
        For OME-Zarr: ``"0.5"`` (Zarr 3) or ``"0.4"`` (Zarr 2).
    codec
        For video: the encoder, such as ``"h264"``, ``"hevc"`` or ``"ffv1"``. By default the suffix chooses
        it.
    crf
        For a lossy video encoder: its constant rate factor. Lower is better and larger.
    progress
        Called as ``progress(done, total)`` as frames are written.
    """
    place = as_path(path)
    if axes is None and place.suffix.lower() == ".flo" and not isinstance(stack, xr.DataArray):
        axes = {3: "yxc", 4: "tyxc"}.get(getattr(stack, "ndim", 0))
    data, layout = unlabelled(stack, axes)
    sources = files_behind(data) + (foreign_files(stack) if overwrite else [])
    check_destination(place, overwrite=overwrite, sources=sources, resume=resume)
    check_holds(place, layout.sizes)
    check_encoding(place, codec, crf)
    file_format, _ = format_to_write(place)
    if file_format in (PNG, JPEG, VIDEO) and is_undeveloped(layout):
        dtype = np.dtype(("uint16" if file_format is PNG else "uint8") if dtype is None else dtype)
        data, layout = developed(data, layout, 65535 if dtype == np.uint16 else 255)
    if (
        dtype is None
        and file_format.dtypes
        and needs_peak(layout)
        and math.prod(layout.shape) == layout.frame_size
    ):
        # A still is costly, so do not compute it once for its range and again to store it.
        with memory.fewer_threads():
            data = np.asarray(data)
    conversion = choose_conversion(data, layout, file_format, dtype)
    counter = _Progress(layout, progress)
    flags = stack[COORDINATE].data if isinstance(stack, xr.DataArray) and COORDINATE in stack.coords else None
    is_deep_video = dtype is not None and conversion.dtype == np.uint16 and is_video(place)
    tracker = PeakTracker(conversion) if is_deep_video else None
    outgoing = Outgoing(
        data,
        converted(layout, conversion),
        tracker or conversion,
        counter.add,
        place.name,
        flags,
        codec,
        crf,
        place.parent,
    )
    check_budget(place, outgoing.layout)

    with naming_a_full_disk(place), memory.fewer_threads():
        if file_format is ZARR:
            from .formats.ome_zarr.writing import write_store  # zarr is slow to import

            counter.report(0)
            write_store(place, outgoing, conversion, version=ome_version, overwrite=overwrite, resume=resume)
        else:
            if file_format.dtypes in (None, ("float32",)):  # pictures and video shrink by too much to tell
                check_room(place.parent, outgoing.layout.nbytes)
            counter.report(0)
            _write_files(place, outgoing, overwrite)
    counter.report(counter.total)
    if summary := conversion.summary():
        warnings.warn(f"{place.name}: {summary}", stacklevel=2)
    if tracker and tracker.is_dark:
        warnings.warn(
            f"{place.name} {DARK_VIDEO}: its values reach {tracker.peak}, and white is 65535 in uint16 "
            "video; multiply them first, or store 8-bit values as uint8",
            stacklevel=2,
        )


def _write_files(place: Path, outgoing: Outgoing, overwrite: bool) -> None:
    file_format, suffix = format_to_write(place)
    staging = Path(tempfile.mkdtemp(prefix=f"{place.name[:48]}.", suffix=".partial", dir=place.parent))
    try:
        if is_numbered(place):
            staged = save_sequence(staging, place, outgoing)
        else:
            staged = [staging / f"{place.name[:48]}.partial"]
            file_format.writer(outgoing.name, suffix, outgoing.layout).save(staged[0], suffix, outgoing)
        for file in staged:
            flush_to_disk(file)
        check_destination(place, overwrite=overwrite)  # the name may have been taken meanwhile
        if is_numbered(place):
            publish_sequence(staged, place)
        else:
            staged[0].replace(place)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


class _Progress:
    def __init__(self, layout: Layout, callback: Callable[[int, int], object] | None) -> None:
        self._callback, self._frame_size = callback, layout.frame_size
        self.total = math.prod(layout.shape) // self._frame_size
        self._values, self._reported = 0, -1

    def add(self, values: int) -> None:
        self._values += values
        self.report(min(self._values // self._frame_size, self.total - 1))  # the last waits for the rename

    def report(self, done: int) -> None:
        if self._callback is not None and done > self._reported:
            self._reported = done
            self._callback(done, self.total)
