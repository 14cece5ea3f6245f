"""`read`: a file, folder, glob or list as a lazy labelled stack."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from ..imaging.temporal.interlacing import COORDINATE
from ..stack.axes import check_axes
from .format_table import ZARR, format_to_read, open_file, recognised
from .input.interleaved import split_pages
from .input.source import Reader, Request, lazy_array
from .input.urls import Url
from .labels.labelling import labelled
from .labels.layout import Coordinate, Layout, renamed
from .names.dates import date_in_name
from .paths import PathLike, as_source, find_files, is_store
from .sequence import open_sequence


def read(
    path: PathLike | Iterable[PathLike],
    *,
    axes: str | None = None,
    image: int | str | None = None,
    split: Mapping[str, int] | None = None,
) -> xr.DataArray:
    """Open a TIFF stack, OME-Zarr, a picture, an image sequence or a video, without loading its pixels.

    Parameters
    ----------
    path
        A file, a folder, a glob (``"scan/*.png"``), a pattern (``"img_{c}_{t}.tif"``, ``"frame_%04d.png"``)
        or a list of files. The names of many files give the axes: time or date, channel or band, z and
        position. Folders and patterns are read in numeric order; a list keeps its own along time.
        A GeoTIFF or an OME-Zarr store may be named by its URL, and only the tiles that are used are fetched.
    axes
        One letter of ``pvtzcyx`` for each dimension, replacing what the file says.
    image
        Which image to read from a file that holds several, by its number from 0 or its name.
        Of many files, that image is read from each.
    split
        The axes that take turns in a run of pages, with their sizes, from the slowest to the fastest:
        ``{"z": 5, "c": 2}`` if each of 5 planes has 2 channels. The rest is time, which is slowest of all
        unless ``"t"`` is listed too. It applies after `axes`.

    Returns
    -------
    xarray.DataArray
        Backed by dask, in the file's dtype, with pixel positions, times and channel names as coordinates.
    """
    names = [path] if isinstance(path, str | os.PathLike) or not isinstance(path, Iterable) else list(path)
    places = list(map(as_source, names))
    files, request = find_files(names), Request(axes, image)
    stores = [file for file in files if format_to_read(file) in (ZARR, None) and is_store(file)]
    if stores and (len(files) == 1 or not all(isinstance(store, Url) for store in stores)):
        from .formats.ome_zarr.reading import open_store  # zarr is slow to import

        if len(files) > 1:
            raise ValueError("OME-Zarr stores are read one at a time; join them with xarray.concat")
        reader, (data, layout) = None, open_store(files[0], request)
    else:
        if len(names) == 1 and places[0].is_file() and names[0] is path:
            reopen: Callable[[], Reader] = partial(open_file, files[0], request)
            reader = reopen()
        else:
            reader, reopen = open_sequence(places, files, request)
        data, layout = lazy_array(reader, reopen), _with_date_from_name(reader.layout, files)
    if layout.order:
        data = data.transpose([layout.axes.index(axis) for axis in layout.order])
        layout = replace(layout, axes=layout.order, shape=data.shape)
    if axes is not None:
        layout = renamed(layout, check_axes(axes, layout.shape))
    if split:
        data, layout = split_pages(data, layout, split)
    if axes is None:
        layout = _resolve_axes(layout, files[0].name)
    stack = labelled(data, layout)
    if reader is not None and reader.open_flags is not None and "t" in layout.axes:
        flags = lazy_array(reader.open_flags(), reader.open_flags)[:, 0, 0]
        if len(flags) == layout.sizes["t"]:
            stack.coords[COORDINATE] = "t", flags
    return stack


def can_read(path: PathLike | Iterable[PathLike]) -> bool:
    """Whether `path` names existing files of a format that `read` knows. At most their first bytes are read."""
    try:
        return all(is_store(file) or recognised(file) for file in find_files(path))
    except (OSError, ValueError, TypeError):
        return False


def _with_date_from_name(layout: Layout, files: list[Path]) -> Layout:
    """A scene on the map takes its date from its name, unless it has a time of its own."""
    if "crs" not in layout.attrs or "t" in layout.coords or {"t", "?"} & set(layout.axes):
        return layout
    dates = {date_in_name(file.name) for file in files}
    if len(dates) > 1 or None in dates:
        return layout
    return replace(layout, coords=layout.coords | {"t": Coordinate(np.array(dates.pop()))})


def _resolve_axes(layout: Layout, name: str) -> Layout:
    """Settle the axes that the file leaves open."""
    axes = layout.axes
    if axes.count("?") == 1 and "t" not in axes:
        axes = axes.replace("?", "t")
    elif "z" in axes and "t" not in axes and "z" not in layout.coords and layout.order is None:
        warnings.warn(
            f"{name} has z planes with no spacing and no time axis, so they are taken as frames in time; "
            f"pass axes={axes!r} if they are depths",
            stacklevel=3,
        )
        axes = axes.replace("z", "t")
    if "?" in axes or len(set(axes)) < len(axes):
        raise ValueError(
            f"{name} does not say what its axes are (shape {layout.shape}, read as {layout.axes!r}); "
            "pass axes= with one of the letters 'pvtzcyx' for each, such as axes='tcyx'"
        )
    return renamed(layout, axes)
