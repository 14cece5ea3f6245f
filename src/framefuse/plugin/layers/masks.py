"""Which pixels of a stack a Labels or Shapes layer leaves usable."""

import dask.array as da
import numpy as np
import xarray as xr
from napari.layers import Image, Labels, Shapes
from skimage.draw import polygon2mask

from ...stack.types import Array
from .access import full_data


def usable(marks: Labels | Shapes, source: Image, stack: xr.DataArray) -> xr.DataArray:
    """False under the marks. Marks with fewer axes than `source` hold for all frames."""
    dims = [str(dim) for dim in stack.dims[: source.ndim]]
    if isinstance(marks, Shapes):
        return _outside(marks, source, dims[-marks.ndim :], stack)
    data = full_data(marks)
    if data.ndim < len(dims) and "c" in dims:
        dims.remove("c")
    dims = dims[-data.ndim :]
    wanted = tuple(stack.sizes[dim] for dim in dims)
    if tuple(data.shape) != wanted:
        raise ValueError(
            f"{marks.name!r} has shape {tuple(data.shape)} but {source.name!r} needs {wanted}; "
            "paint a mask of that shape, or draw Shapes"
        )
    return xr.DataArray((data if isinstance(data, np.ndarray) else da.asarray(data)) == 0, dims=dims)


def in_pixels(vertices: Array, shapes: Shapes, source: Image) -> Array:
    """A shape's vertices as indices along the last axes of `source`."""
    world = np.array([shapes.data_to_world(vertex) for vertex in vertices])
    world = np.pad(world, ((0, 0), (max(source.ndim - shapes.ndim, 0), 0)))[:, -source.ndim :]
    return np.array([source.world_to_data(point) for point in world])[:, -shapes.ndim :]


def _outside(shapes: Shapes, source: Image, dims: list[str], stack: xr.DataArray) -> xr.DataArray:
    if dims[-2:] != ["y", "x"]:
        raise ValueError("Shapes can mark only a layer whose last axes are y and x; use Labels")
    shape = tuple(stack.sizes[dim] for dim in dims)
    outlines: dict[tuple[int, ...], list[Array]] = {}
    for vertices, kind in zip(shapes.data, shapes.shape_type, strict=True):
        if kind in ("line", "path"):
            raise ValueError(f"{shapes.name!r} has a {kind}, which covers no area; draw closed shapes")
        points = in_pixels(vertices, shapes, source)
        plane = tuple(np.rint(points[0, :-2]).astype(int).tolist())
        outlines.setdefault(plane, []).append(
            _ellipse(points[:, -2:]) if kind == "ellipse" else points[:, -2:]
        )

    def draw(block_id: tuple[int, ...]) -> Array:
        clear = np.ones(shape[-2:], bool)
        for outline in outlines.get(block_id[:-2], []):
            clear &= ~polygon2mask(shape[-2:], outline)
        return clear[(None,) * (len(shape) - 2)]

    chunks = (*((1,) * size for size in shape[:-2]), shape[-2:-1], shape[-1:])
    return xr.DataArray(da.map_blocks(draw, chunks=chunks, meta=np.empty((0,) * len(shape), bool)), dims=dims)


def _ellipse(corners: Array) -> Array:
    angles = np.linspace(0, 2 * np.pi, 100)[:, None]
    first, second = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
    outline: Array = corners.mean(axis=0) + np.cos(angles) * first + np.sin(angles) * second
    return outline
