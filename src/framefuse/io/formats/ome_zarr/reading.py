"""Reading OME-Zarr 0.4 and 0.5, and xarray's plain cubes, from a folder, a zip file or a URL."""

import math
import zipfile
from dataclasses import replace
from functools import partial
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from dask.base import tokenize
from zarr.storage import LocalStore, ZipStore

from ....stack.arrays import Borrowed
from ...input.source import Reader, Request, check_plane_size, damaged, stores
from ...input.urls import Url
from ...labels.layout import Layout
from ...labels.other_axes import reassign_borrowed_axes
from ...labels.record import with_record
from ...paths import ZARR_MARKERS
from ..cubes import cube_in, decoded
from .labels import image_layout
from .remote import RemoteStore

MAX_CHUNKS = MAX_SIDE = 10_000_000


def open_store(path: Path, request: Request) -> tuple[da.Array, Layout]:
    """The finest level, in the store's own chunks. A series of images becomes the `p` axis."""
    if path.name.endswith(".partial"):
        raise ValueError(f"{path} is an unfinished job; run it again with resume=True (--resume)")
    remote = RemoteStore(path) if isinstance(path, Url) else None
    try:
        root = _root(path) if remote is None else zarr.open(remote, mode="r")
        is_cube = _is_cube(root)
    except (ValueError, zipfile.BadZipFile, FileNotFoundError) as error:
        if remote is not None:
            raise FileNotFoundError(f"there is no Zarr store at {path}; check the address") from error
        raise damaged(path, error) from error
    image = request.image
    if is_cube:
        return _open_cube(path, root, image)
    data, layout = _open_images(path, root)
    if image not in (None, 0):
        raise ValueError(f"{path} is read whole; leave out image={image!r}, or name one image's folder")
    return data, layout


def open_file(path: Path, request: Request) -> Reader:
    """One store of a list."""
    return _StoreReader(path, request)


class _StoreReader(Reader):
    def __init__(self, path: Path, request: Request) -> None:
        self._data, self.layout = open_store(path, request)
        if not self.layout.axes.endswith("yx"):
            raise ValueError(f"the axes of {path} do not end in y and x; join the stores with xarray.concat")
        self.files, self.part = [path], str(request.image or "")
        rows, cols = map(int, self._data.chunksize[-2:])
        self.plane_size, self.tile = math.prod(self._data.shape[-2:]), (rows, cols)

    def plane(self, index: int) -> np.ndarray:
        return self.window(index, slice(None), slice(None))

    def window(self, index: int, rows: slice, columns: slice) -> np.ndarray:
        place = map(int, np.unravel_index(index, self._data.shape[:-2]))
        return self._data[(*place, rows, columns)].compute(scheduler="synchronous")


def _is_cube(root: Any) -> bool:
    """xarray names the dimensions of each array, in an attribute or in Zarr 3's own field."""
    if not isinstance(root, zarr.Group) or {"multiscales", "bioformats2raw.layout"} & _ome(root).keys():
        return False
    return any(
        "_ARRAY_DIMENSIONS" in array.attrs or getattr(array.metadata, "dimension_names", None)
        for array in root.array_values()
    )


def _open_cube(path: Path, root: Any, image: int | str | None) -> tuple[da.Array, Layout]:
    for array in root.array_values():
        if array.ndim > 1:
            _check_size(path, array, 1)
    listed = isinstance(path, Url) and root.metadata.consolidated_metadata is not None
    opener = partial(xr.open_dataset, root.store, engine="zarr", group=root.path or None, consolidated=listed)
    try:
        dataset = decoded(opener)
    except (ValueError, LookupError, TypeError) as error:
        raise damaged(path, error) from error
    cube, parts = cube_in(path, dataset, image), []
    for channel, variable in enumerate(cube.variables):
        preferred = variable.encoding.get("preferred_chunks", {})
        part = da.from_array(
            Borrowed(variable.variable),
            tuple(preferred.get(dim, 1) for dim in variable.dims),
            name=_register_dask_name(path, variable.name, variable.shape),
            fancy=False,
            meta=np.empty((0,) * variable.ndim, variable.dtype),
        )
        parts.append(cube.valid(channel, part.transpose([variable.dims.index(dim) for dim in cube.dims])))
    return parts[0] if len(parts) == 1 else da.stack(parts, -3), cube.layout


def _open_images(path: Path, root: Any) -> tuple[da.Array, Layout]:
    try:
        images = [root]
        if "bioformats2raw.layout" in _ome(root):
            names = sorted(filter(str.isdigit, root.group_keys()), key=int)
            # A server may list nothing, but the images are numbered from 0.
            images = [root[name] for name in names or takewhile(root.__contains__, map(str, count()))]
        arrays = [image[_ome(image)["multiscales"][0]["datasets"][0]["path"]] for image in images]
        first = arrays[0]
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(
            f"{path} holds no OME-Zarr image and no xarray cube; of a plate, name one field's folder, "
            "and open a plain array with zarr.open"
        ) from error
    except (ValueError, zipfile.BadZipFile, FileNotFoundError) as error:
        raise damaged(path, error) from error
    _check_size(path, first, len(arrays))
    if any(array.shape != first.shape for array in arrays):
        raise ValueError(f"the images in {path} differ in shape; name one, such as {str(path).rstrip('/')}/0")
    try:
        layout = image_layout(_ome(images[0]), first.shape, first.dtype)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise damaged(path, f"its axes do not fit its array: {error}") from error
    parts = []
    for array in arrays:
        name = _register_dask_name(path, array.path, array.shape)
        parts.append(da.from_array(array, chunks=array.chunks, name=name, fancy=False))
    data = parts[0]
    if len(parts) > 1:
        data, layout = da.stack(parts), reassign_borrowed_axes(layout, "p")
        layout = replace(layout, axes="p" + layout.axes, shape=data.shape)
    layout = with_record(layout, root.attrs.get("framefuse"))
    return data.reshape(layout.shape), layout


def _check_size(path: Path, array: Any, count: int) -> None:
    check_plane_size(path, math.prod(map(min, array.chunks, array.shape)), array.dtype)
    if array.nchunks * count > MAX_CHUNKS or max(array.shape, default=0) > MAX_SIDE:
        raise ValueError(
            f"{path} claims the shape {array.shape} in {array.nchunks:,} chunks, past the limit of "
            f"{MAX_CHUNKS:,} chunks or pixels a side; its header is damaged, or it must be split"
        )


def _register_dask_name(path: Path, *marks: object) -> str:
    """A name for a dask array, by which its store can be found again."""
    info = path.stat()
    name = "read-" + tokenize(str(path), *marks, info.st_mtime_ns, info.st_ino)
    stores[name] = path
    return name


def _root(path: Path) -> Any:
    if path.is_dir():
        return zarr.open(LocalStore(path, read_only=True), mode="r")
    with zipfile.ZipFile(path) as archive:
        marked = [name.rpartition("/") for name in archive.namelist()]
    # Zipping a folder puts everything one level down.
    inside = min((folder for folder, _, name in marked if name in ZARR_MARKERS), key=len, default="")
    return zarr.open_group(ZipStore(path, mode="r"), path=inside, mode="r")


def _ome(node: Any) -> dict[str, Any]:
    attributes = node.attrs.asdict()
    return attributes.get("ome", attributes)
