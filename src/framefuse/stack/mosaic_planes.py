"""A mosaic as its four half-size planes, each of one colour, and back."""

from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from .labelled import LAYOUT, Stack
from .mosaic import COLOURS, SITES
from .types import Array


def planes_of(stack: Stack) -> Stack:
    """Four channels in the order of `SITES`. What an odd size leaves them short of is not `valid`."""
    data, valid, done = _lazily_split(stack.data), stack.valid, stack.corrected
    if valid is None and any(size % 2 for size in stack.frame_shape):
        valid = da.ones((1,) * 5 + stack.frame_shape, dtype=bool)
    if valid is not None:
        valid = _lazily_split(da.broadcast_to(valid, (*valid.shape[:5], *stack.frame_shape)))
    labels = xr.DataArray(data, dims=tuple(LAYOUT), attrs=stack.attrs)
    return Stack(data, LAYOUT, labels, valid, done and replace(done, ceilings=done.ceilings * len(SITES)))


def split(mosaic: Array, fill: Any = 0) -> Array:
    """From (..., 1, y, x) to (..., 4, y / 2, x / 2), with `fill` where an odd size leaves a plane short."""
    *leading, _, rows, cols = mosaic.shape
    planes = np.full((*leading, len(SITES), (rows + 1) // 2, (cols + 1) // 2), fill, mosaic.dtype)
    for n, (y, x) in enumerate(SITES):
        planes[..., n, : (rows + 1 - y) // 2, : (cols + 1 - x) // 2] = mosaic[..., 0, y::2, x::2]
    return planes


def woven(planes: Array) -> Array:
    """The inverse of `split`, with even sizes."""
    *leading, _, rows, cols = planes.shape
    mosaic = np.empty((*leading, 1, 2 * rows, 2 * cols), planes.dtype)
    for n, (y, x) in enumerate(SITES):
        mosaic[..., 0, y::2, x::2] = planes[..., n, :, :]
    return mosaic


def lazily_woven(planes: da.Array, shape: tuple[int, int]) -> da.Array:
    """The inverse of `planes_of`, for its `data` and the mosaic's frame shape."""
    planes = planes.rechunk({4: -1})
    chunks = (*planes.chunks[:4], (1,), *(tuple(2 * size for size in own) for own in planes.chunks[5:]))
    mosaic: da.Array = planes.map_blocks(woven, chunks=chunks, meta=planes._meta)
    return mosaic[..., : shape[0], : shape[1]]


def colours_of(pattern: str, shape: tuple[int, int]) -> Array:
    """Each pixel's place in `COLOURS`."""
    colours = np.empty(shape, np.uint8)
    for (y, x), colour in zip(SITES, pattern, strict=True):
        colours[y::2, x::2] = COLOURS.index(colour)
    return colours


def _lazily_split(mosaic: da.Array) -> da.Array:
    # Every chunk must start on an even pixel.
    edges = [np.unique([0, *np.cumsum(own[:-1], dtype=int) // 2 * 2, sum(own)]) for own in mosaic.chunks[5:]]
    mosaic = mosaic.rechunk((*mosaic.chunks[:5], *(tuple(np.diff(own).tolist()) for own in edges)))
    halves = (tuple((size + 1) // 2 for size in own) for own in mosaic.chunks[5:])
    planes: da.Array = mosaic.map_blocks(
        split, chunks=(*mosaic.chunks[:4], (len(SITES),), *halves), meta=mosaic._meta
    )
    return planes
