"""A mask or a guide on another grid, brought onto the pixels of the stack by their coordinates."""

import warnings
from collections.abc import Hashable

import dask.array as da
import numpy as np
import xarray as xr

from .arrays import as_dask
from .axes import letter_for
from .maps import TOLERANCE, crs_of, even_step, placed
from .types import Array

_LEAST_COVER = 0.5


def is_placed_by_coordinates(
    mask: xr.DataArray, stack: xr.DataArray, dims: tuple[Hashable, Hashable]
) -> bool:
    """Whether to match the two by coordinates rather than by position. `dims` are the stack's y and x."""
    own = _spatial_dims(mask, dims)
    if own is None:
        return False
    mask, stack = placed(mask, *own), placed(stack, *dims)
    pairs = list(zip(own, dims, strict=True))
    if not all(a in mask.coords and b in stack.coords for a, b in pairs):
        return False
    steps = np.array([[even_step(mask[a].values), even_step(stack[b].values)] for a, b in pairs], float)
    if np.isnan(steps).any():
        return False
    has_same_pixels = bool(np.allclose(abs(steps[:, 0]), abs(steps[:, 1]), rtol=TOLERANCE, atol=0))
    has_same_shape = all(mask.sizes[a] == stack.sizes[b] for a, b in pairs)
    if crs_of(stack) is None and crs_of(mask) is None:
        # A microscope's files seldom say where they lie, so coordinates only explain another pixel size.
        units = [{mask[a].attrs.get("units"), stack[b].attrs.get("units")} for a, b in pairs]
        return not has_same_shape and not has_same_pixels and all(len(each) == 1 for each in units)
    # One of the two may have lost its CRS to arithmetic, or may only count pixels.
    may_count_pixels = bool((steps == 1).all(axis=0).any())
    is_same_grid = has_same_pixels and not may_count_pixels
    return bool(crs_of(stack) and crs_of(mask)) or is_same_grid or not has_same_shape


def on_same_ground(mask: xr.DataArray, stack: xr.DataArray, dims: tuple[Hashable, Hashable]) -> xr.DataArray:
    """A pixel of the stack is usable if all the mask's pixels that overlap it are."""
    own = _spatial_dims(mask, dims)
    assert own is not None
    mask, stack = placed(mask, *own), placed(stack, *dims)
    _check_same_frame(mask, stack)
    spans = [_overlaps(mask[a].values, stack[b].values) for a, b in zip(own, dims, strict=True)]
    inside = [(last >= 0) & (first < mask.sizes[dim]) for dim, (first, last) in zip(own, spans, strict=True)]
    cover = inside[0].mean() * inside[1].mean()
    if cover < _LEAST_COVER:
        raise ValueError(
            f"the mask lies on other ground than the frames: it spans {_extent(mask, own)}, and they span "
            f"{_extent(stack, dims)}; give the frames' own mask, or crop them to it"
        )
    if cover < 1:
        warnings.warn(
            f"the mask covers only {np.floor(100 * cover):.0f}% of the frames, and the rest is left out",
            stacklevel=2,
        )
    data = as_dask(mask, "".join({own[0]: "y", own[1]: "x"}.get(dim, "t") for dim in mask.dims))
    for dim, span, covered in zip(own, spans, inside, strict=True):
        data = _gathered(data, mask.dims.index(dim), span, covered)
    coords = {name: coord.variable for name, coord in mask.coords.items() if not set(own) & set(coord.dims)}
    coords |= {a: xr.Variable(a, stack[b].values, stack[b].attrs) for a, b in zip(own, dims, strict=True)}
    attrs = {name: stack.attrs[name] for name in ("crs", "pixel_to_map") if name in stack.attrs}
    return xr.DataArray(data, coords, mask.dims, attrs=attrs)


def cut_to_grid(
    guide: xr.DataArray, own: tuple[Hashable, Hashable], grid: xr.DataArray, dims: tuple[Hashable, Hashable]
) -> xr.DataArray:
    """A map with the pixels of `grid` but any extent, at that of `grid`, and NaN where it does not reach."""
    guide, grid = placed(guide, *own), placed(grid, *dims)
    _check_same_frame(guide, grid, "guide")
    cover = 1.0
    for a, b in zip(own, dims, strict=True):
        first, last = _overlaps(guide[a].values, grid[b].values)
        if (first != last).any() or (abs(np.diff(first)) != 1).any():
            raise ValueError(
                f"the guide's pixels are not the result's: they are {abs(np.diff(guide[a][:2])[0]):g} wide and span "
                f"{_extent(guide, own)}, and the result's are {abs(np.diff(grid[b][:2])[0]):g} wide and span "
                f"{_extent(grid, dims)}; choose the scale that matches, or resample the guide, as with gdalwarp"
            )
        inside = (first >= 0) & (first < guide.sizes[a])
        cover *= inside.mean()
        if not cover:
            raise ValueError(
                f"the guide lies on other ground than the frames: it spans {_extent(guide, own)}, and they span "
                f"{_extent(grid, dims)}; give the frames' own guide"
            )
        start, stop = np.flatnonzero(inside)[[0, -1]]
        step = 1 if first[-1] > first[0] else -1
        guide = guide.isel({a: slice(first[inside].min(), first[inside].max() + 1)}).isel({a: np.s_[::step]})
        if not inside.all():
            guide = guide.chunk().pad({a: (start, len(first) - 1 - stop)})
    if cover < 1:
        warnings.warn(f"the guide covers only {np.floor(100 * cover):.0f}% of the frames", stacklevel=2)
    return guide


def _spatial_dims(mask: xr.DataArray, dims: tuple[Hashable, Hashable]) -> tuple[Hashable, Hashable] | None:
    if set(dims) <= set(mask.dims):
        return dims
    by_letter = {letter_for(dim): dim for dim in mask.dims}
    return (by_letter["y"], by_letter["x"]) if {"y", "x"} <= by_letter.keys() else None


def _check_same_frame(mask: xr.DataArray, stack: xr.DataArray, noun: str = "mask") -> None:
    """Only codes are compared, since one CRS can be spelled in many ways."""
    own, other = crs_of(mask) or "", crs_of(stack) or ""
    if own != other and own.startswith("EPSG:") and other.startswith("EPSG:"):
        raise ValueError(
            f"the {noun} is in {own} but the frames are in {other}; reproject it, as with gdalwarp -r near"
        )
    turns = [each.attrs.get("pixel_to_map", (1, 0, 0, 0, 1, 0)) for each in (mask, stack)]
    if own and other and not np.allclose(turns[0], turns[1], rtol=1e-9):
        raise ValueError(
            f"the {noun} and the frames lie on grids that are turned or placed differently; "
            "put it on theirs, as with gdalwarp -r near"
        )


def _overlaps(own: Array, wanted: Array) -> tuple[Array, Array]:
    """The first and the last of the mask's pixels under each of the stack's, along one axis."""
    step, other = even_step(own), even_step(wanted)
    if step is None or other is None:
        raise ValueError("a mask or guide on another grid needs evenly spaced y and x, at least two of each")
    centres, ratio = (wanted.astype(float) - float(own[0])) / step + 0.5, abs(other / step)
    half = ratio / 2 - 2 * TOLERANCE * min(ratio, 1)
    return np.floor(centres - half).astype(int), np.floor(centres + half).astype(int)


def _gathered(data: da.Array, axis: int, span: tuple[Array, Array], covered: Array) -> da.Array:
    first, last = (ends.clip(0, data.shape[axis] - 1) for ends in span)
    before = (slice(None),) * axis
    if covered.all() and (first == last).all() and (np.diff(first) == 1).all():
        return data[(*before, slice(first[0], first[-1] + 1))]
    clear = data if data.dtype == bool else data > 0
    usable = clear[(*before, first)]
    for step in range(1, int((last - first).max()) + 1):
        usable &= clear[(*before, np.minimum(first + step, last))]
    return usable if covered.all() else usable & covered.reshape(-1, *(1,) * (data.ndim - axis - 1))


def _extent(array: xr.DataArray, dims: tuple[Hashable, Hashable]) -> str:
    y, x = (f"{array[dim].values.min():.9g} to {array[dim].values.max():.9g}" for dim in dims)
    return f"x {x}, y {y}"
