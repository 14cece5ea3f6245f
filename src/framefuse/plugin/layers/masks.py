"""Which pixels of a stack a Labels or Shapes layer leaves usable."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from napari.layers import Image, Labels, Shapes
from skimage.draw import polygon2mask

from ...stack.types import Array
from .access import full_data
from .stack_labels import labels_of

RESAMPLED = "resampled"  # In the encoding of a mask whose pixels are not its layer's own.


def usable(marks: Labels | Shapes, source: Image, stack: xr.DataArray) -> xr.DataArray:
    """False under the marks, where they are drawn. Marks with fewer axes than `source` hold for all frames."""
    dims = [str(dim) for dim in stack.dims[: source.ndim]]
    if isinstance(marks, Shapes):
        return _outside(marks, source, dims[-marks.ndim :], stack)
    data = full_data(marks)
    drawn_along = dims[-data.ndim :]
    if data.ndim < len(dims) and "c" in dims:
        dims.remove("c")
    dims = dims[-data.ndim :]
    wanted = tuple(stack.sizes[dim] for dim in dims)
    fits = tuple(data.shape) == wanted
    marked = (data if isinstance(data, np.ndarray) else da.asarray(data)) != 0
    # A plain mask file cannot know a calibrated stack's pixel size or its place on the map.
    is_plain = fits and _is_unplaced(marks) and _is_calibrated(source)
    if data.ndim == len(dims) and not is_plain:
        matrix = _to_marks(marks, source)
        for axis, dim in enumerate(dims[:-2]):
            is_counted = (marks.scale[axis], marks.translate[axis], data.shape[axis]) == (1, 0, wanted[axis])
            if is_counted or dim != drawn_along[axis]:  # Then there is simply one plane for each frame.
                matrix[axis] = np.eye(data.ndim + 1)[axis]
        if not np.allclose(matrix, np.eye(data.ndim + 1)[:-1], atol=1e-6):
            valid = xr.DataArray(~_resampled(marked, matrix, wanted, marks.name), dims=dims)
            valid.encoding[RESAMPLED] = True
            return valid
    if not fits:
        raise ValueError(
            f"{marks.name!r} has shape {tuple(data.shape)} but {source.name!r} needs {wanted}; "
            "paint a mask of that shape, or draw Shapes"
        )
    return xr.DataArray(~marked, dims=dims)


def _is_unplaced(marks: Labels) -> bool:
    corners = np.eye(marks.ndim + 1)[:, :-1]
    return bool(np.allclose([marks.data_to_world(corner) for corner in corners], corners))


def _is_calibrated(source: Image) -> bool:
    return "x" in labels_of(source).coords or str(source.units[-1]) != "pixel"


def _to_marks(marks: Labels, source: Image) -> Array:
    """The affine matrix, without its last row, from an index into `source` to the index drawn over it."""
    corners = np.pad(np.eye(marks.ndim + 1)[:, :-1], ((0, 0), (source.ndim - marks.ndim, 0)))
    *ends, origin = np.array([marks.world_to_data(source.data_to_world(corner)) for corner in corners])
    return np.column_stack([*(end - origin for end in ends), origin])


def _resampled(marked: Any, matrix: Array, shape: tuple[int, ...], name: str) -> Any:
    """The mark at the centre of each pixel of `shape`. Nothing is marked beyond the edge of `marked`."""

    def nearest(axis: int, index: Array) -> tuple[Array, Array]:
        whole = np.floor(index + 0.5).astype(int)
        return whole.clip(0, marked.shape[axis] - 1), (whole >= 0) & (whole < marked.shape[axis])

    y, x = np.ogrid[: shape[-2], : shape[-1]]
    (rows, in_rows), (cols, in_cols) = (
        nearest(axis, matrix[axis, -3] * y + matrix[axis, -2] * x + matrix[axis, -1]) for axis in (-2, -1)
    )
    inside = in_rows & in_cols
    overlaps = inside.any()
    for axis, size in enumerate(shape[:-2]):
        planes, exists = nearest(axis, matrix[axis, axis] * np.arange(size) + matrix[axis, -1])
        marked = marked[(*[slice(None)] * axis, planes)] & exists.reshape(-1, *[1] * (len(shape) - axis - 1))
        overlaps &= exists.any()
    if not overlaps:
        raise ValueError(f"{name!r} lies wholly outside the layer; move it over the frames, or draw Shapes")

    def sample(block: Array) -> Array:
        sampled: Array = block[..., rows, cols] & inside
        return sampled

    if isinstance(marked, np.ndarray):
        return sample(marked)
    marked = marked.rechunk({marked.ndim - 2: -1, marked.ndim - 1: -1})
    chunks = (*marked.chunks[:-2], shape[-2:-1], shape[-1:])
    return marked.map_blocks(sample, chunks=chunks, meta=np.empty((0,) * len(shape), bool))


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
