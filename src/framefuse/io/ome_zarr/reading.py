"""Reading OME-Zarr 0.4 and 0.5, from a folder or a zip file."""

import math
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import zarr
from dask.base import tokenize
from zarr.storage import LocalStore, ZipStore

from ..layout import Layout, with_record
from ..paths import ZARR_MARKERS
from ..source import check_plane_size, damaged, stores
from .labels import image_layout

MAX_CHUNKS = MAX_SIDE = 10_000_000


def open_store(path: Path) -> tuple[da.Array, Layout]:
    """The finest level, in the store's own chunks. A series of images becomes the `p` axis."""
    if path.name.endswith(".partial"):
        raise ValueError(f"{path} is an unfinished job; run it again with resume=True (--resume)")
    try:
        root = _root(path)
        images = [root]
        if "bioformats2raw.layout" in _ome(root):
            images = [root[name] for name in sorted(filter(str.isdigit, root.group_keys()), key=int)]
        arrays = [image[_ome(image)["multiscales"][0]["datasets"][0]["path"]] for image in images]
        first = arrays[0]
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError(
            f"{path} holds no OME-Zarr image; of a plate, name one field's folder, and open a plain array "
            "with zarr.open"
        ) from error
    except (ValueError, zipfile.BadZipFile, FileNotFoundError) as error:
        raise damaged(path, error) from error
    check_plane_size(path, math.prod(map(min, first.chunks, first.shape)), first.dtype)
    if first.nchunks * len(arrays) > MAX_CHUNKS or max(first.shape) > MAX_SIDE:
        raise ValueError(
            f"{path} claims the shape {first.shape} in {first.nchunks:,} chunks, past the limit of "
            f"{MAX_CHUNKS:,} chunks or pixels a side; its header is damaged, or it must be split"
        )
    if any(array.shape != first.shape for array in arrays):
        raise ValueError(f"the images in {path} differ in shape; name one, such as {path / '0'}")
    try:
        layout = image_layout(_ome(images[0]), first.shape, first.dtype)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise damaged(path, f"its axes do not fit its array: {error}") from error
    parts = []
    for array in arrays:
        info = path.stat()
        name = "read-" + tokenize(str(path), array.path, array.shape, info.st_mtime_ns, info.st_ino)
        stores[name] = path
        parts.append(da.from_array(array, chunks=array.chunks, name=name, fancy=False))
    data = parts[0]
    if len(parts) > 1:
        data = da.stack(parts)
        layout = replace(layout, axes="p" + layout.axes, shape=data.shape)
    layout = with_record(layout, root.attrs.get("framefuse"))
    return data.reshape(layout.shape), layout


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
