"""`read`: a file, folder, glob or list as a lazy labelled stack."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

import xarray as xr

from ..imaging.interlacing import COORDINATE
from ..stack.axes import check_axes
from .formats import format_to_read, open_file
from .georeferencing import in_date_order
from .labelling import labelled
from .layout import Layout, renamed
from .paths import PathLike, as_path, check_one_series, find_files, is_store
from .sequence import open_sequence
from .source import Request, lazy_array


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
        A file, a folder, a glob (``"scan/*.png"``), a numbered pattern (``"frame_%04d.png"``) or a
        list of files. Folders and patterns are read in numeric order, a list in its own.
    axes
        One letter of ``pvtzcyx`` for each dimension, replacing what the file says.

    Returns
    -------
    xarray.DataArray
        Backed by dask, in the file's dtype, with pixel positions, times and channel names as coordinates.
    """
    files = find_files(path)
    if any(map(is_store, files)):
        from .ome_zarr.reading import open_store  # zarr is slow to import

        if len(files) > 1:
            raise ValueError("OME-Zarr stores are read one at a time; join them with xarray.concat")
        reader, (data, layout) = None, open_store(files[0])
    else:
        if isinstance(path, str | os.PathLike):
            files = in_date_order(files)
        folder = as_path(path) if isinstance(path, str | os.PathLike) and as_path(path).is_dir() else None
        reopen = (
            partial(open_file, files[0], Request(axes, image))
            if len(files) == 1
            else partial(open_sequence, files)
        )
        reader = (
            reopen()
            if folder is None or len(files) == 1
            else open_sequence(files, partial(check_one_series, folder))
        )
        data, layout = lazy_array(reader, reopen), reader.layout
    if layout.order:
        data = data.transpose([layout.axes.index(axis) for axis in layout.order])
        layout = replace(layout, axes=layout.order, shape=data.shape)
    layout = (
        _named(layout, files[0].name) if axes is None else renamed(layout, check_axes(axes, layout.shape))
    )
    stack = labelled(data, layout)
    if reader is not None and reader.open_flags is not None and "t" in layout.axes:
        flags = lazy_array(reader.open_flags(), reader.open_flags)[:, 0, 0]
        if len(flags) == layout.sizes["t"]:
            stack.coords[COORDINATE] = "t", flags
    return stack


def can_read(path: PathLike | Iterable[PathLike]) -> bool:
    """Whether `path` names existing files of a format that `read` knows. No file is opened."""
    try:
        return all(is_store(file) or format_to_read(file) is not None for file in find_files(path))
    except (OSError, ValueError, TypeError):
        return False


def _named(layout: Layout, name: str) -> Layout:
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
