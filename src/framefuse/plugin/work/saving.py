"""Saving a layer: under which name, and with which values. Needs no Qt."""

import re
import shutil
from collections.abc import Callable, Iterable
from functools import partial
from itertools import count
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr
from napari.layers import Image

from ...io import check_destination, write
from ...io.format_table import JPEG, PNG, VIDEO, format_to_read, format_to_write, holds_video
from ...io.output.capacity import check_holds
from ...io.output.destination import unfinished
from ...io.paths import as_path
from ...stack.arrays import NODATA_NAMES, declared_nodata
from ..layers.access import files_of
from ..layers.conversion import original_stack
from ..layers.display import as_shown

_OF_TRUE_VALUES = (*NODATA_NAMES, "source_dtype", "units", "scale_factor", "add_offset", "channel_ranges")
_KEPT_CONTAINERS = (".mov", ".mkv", ".avi", ".webm", ".gif")


def suffix_like(source: Path) -> str:
    """For a series made from this file. A map written as .tif is a GeoTIFF."""
    if not holds_video(source):
        return ".tif"
    return source.suffix.lower() if source.suffix.lower() in _KEPT_CONTAINERS else ".mp4"


def file_stem(name: str) -> str:
    """Without what a file system refuses, or `write` would take for a frame's number."""
    return re.sub(r'[<>:"/\\|?*%{}\x00-\x1f]', "_", name).strip(" .") or "result"


def suggested_path(layer: Image, stack: xr.DataArray) -> Path:
    """A name that is still free, beside the file that the layer came from."""
    source = next(map(Path, files_of(layer)), None)
    folder = next((each for each in source.parents if each.is_dir()), Path.cwd()) if source else Path.cwd()
    suffix = suffix_like(source) if source and stack.sizes.get("t", 1) > 1 else ".tif"
    try:
        check_holds(Path(f"result{suffix}"), stack.sizes)
    except ValueError:
        suffix = ".tif"
    stem = file_stem(layer.name)
    paths = (folder / f"{stem}{f' ({number})' if number > 1 else ''}{suffix}" for number in count(1))
    return next(path for path in paths if not path.exists())


def with_suffix(path: str, suffix: str) -> Path:
    """The name that a dialog gave, with `suffix` if it names no format."""
    place = as_path(path)
    try:
        format_to_write(place)
    except ValueError:
        if format_to_read(place) is not None:  # A format that is only read: "cells.nd2.tif" would surprise.
            raise
        place = place.with_name(place.name.rstrip(".") + suffix)
        if place.exists():  # The dialog asked about the name without its ending.
            raise FileExistsError(f"{place} exists; give that whole name to replace it") from None
    return place


def is_for_viewing(place: Path) -> bool:
    return format_to_write(place)[0] in (VIDEO, PNG, JPEG)


def stack_to_save(layer: Image, place: Path) -> xr.DataArray:
    """The true values, or for video and pictures those on the screen."""
    stack = original_stack(layer)
    stored = np.dtype(
        stack.attrs.get("source_dtype", stack.dtype) if stack.dtype.kind == "f" else stack.dtype
    )
    white = {"uint8": 255, "uint16": 65535}.get(stored.name, 1)
    is_whole_range = stored.kind in "ub" and list(layer.contrast_limits) == [0, white] and layer.gamma == 1
    if not is_for_viewing(place) or is_whole_range:
        return stack
    show = partial(
        as_shown, limits=layer.contrast_limits, gamma=layer.gamma, nodata=declared_nodata(stack.attrs)
    )
    data = da.asarray(stack.data)
    shown = data.map_blocks(show, meta=np.empty((0,) * data.ndim, np.uint8))
    if layer.rgb and stack.sizes["c"] == 4:  # Contrast does not apply to opacity.
        alpha = data.map_blocks(partial(as_shown, limits=(0, white)), meta=shown._meta)
        is_alpha = (np.arange(4) == 3).reshape([-1 if dim == "c" else 1 for dim in stack.dims])
        shown = da.where(is_alpha, alpha, shown)
    stack = stack.copy(data=shown)
    stack.attrs = {key: value for key, value in stack.attrs.items() if key not in _OF_TRUE_VALUES}
    return stack


def save(
    place: Path,
    stack: xr.DataArray,
    sources: Iterable[str],
    progress: Callable[[int, int], object] | None = None,
) -> None:
    """Replaces a file of that name, unless it is one of the `sources`. If stopped, it leaves nothing."""
    overwrite = place.exists()
    check_destination(place, overwrite=overwrite, sources=[each for each in sources if "://" not in each])
    was_begun = unfinished(place).exists()

    def report(done: int, total: int) -> None:
        # At the last call the file already has its name, and it is too late to cancel.
        if progress is not None and done < total:
            progress(done, total)

    try:
        write(place, stack, overwrite=overwrite, progress=report)
    except BaseException:
        if not was_begun:  # Zarr keeps its work for `resume`, which the viewer does not offer.
            shutil.rmtree(unfinished(place), ignore_errors=True)
        raise
