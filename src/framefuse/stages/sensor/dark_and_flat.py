"""The `dark` and `flat` arguments, checked and averaged into (v, c, y, x) arrays."""

import warnings
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from ...stack import checks
from ...stack.labelled import Stack, array_like
from ...stack.mosaic import colour_indices
from ...stack.types import Array

# A pixel that gets less of the light than this shows only noise.
_LEAST_GAIN = 0.02


@dataclass(frozen=True, eq=False)
class Gains:
    """A `flat` that is used as it is. It lets a region keep the brightness that it has in the whole frame."""

    values: Array


def dark_level(dark: Any, stack: Stack) -> Array | None:
    if dark is None:
        return None
    if isinstance(dark, str | xr.Dataset) or hasattr(dark, "__fspath__") or np.ndim(dark) > 1:
        return _averaged("dark", dark, stack)
    if stack.mosaic and np.size(dark) > 1:
        levels = [checks.number("dark", level) for level in checks.each_channel("dark", list(dark), 3)]
        return np.array(levels, np.float32)[colour_indices(stack.mosaic, stack.frame_shape)][None, None]
    each = checks.each_channel("dark", np.asarray(dark).tolist(), stack.size("c"))
    return np.array([checks.number("dark", level) for level in each], np.float32).reshape(1, -1, 1, 1)


def flat_gains(flat: Any, dark: Array | None, stack: Stack) -> Array | None:
    """Each pixel's share of the light, about 1, and NaN where it gets none."""
    if flat is None or isinstance(flat, Gains):
        return None if flat is None else flat.values
    light = _averaged("flat", flat, stack)
    if not _holds_gains(light):
        light = light if dark is None else light - dark
        mean = np.nanmean(light, axis=(2, 3), keepdims=True, dtype=float)
        if not (mean > 0).all():
            raise ValueError(
                f"flat is no brighter than {'zero' if dark is None else 'dark'}; give frames of an evenly "
                "lit field as the camera recorded them, or gains of about 1"
            )
        light = (light / mean).astype(np.float32)
    if stack.mosaic:
        light = _without_cast(light, colour_indices(stack.mosaic, stack.frame_shape))
    return np.where(light > _LEAST_GAIN, light, np.float32(np.nan))


def _without_cast(light: Array, colours: Array) -> Array:
    """The lamp's colour is no part of the sensor. The greens are scaled together, so that they come to agree."""
    means = np.stack([np.nanmean(light[..., colours == n], axis=-1, dtype=float) for n in range(3)], -1)
    if not (means > 0).all():
        raise ValueError(
            "flat has no light in one of the colours; give frames of a field lit with white light"
        )
    factors = np.nanmean(light, axis=(2, 3), dtype=float)[..., None] / means
    return np.asarray(light * factors.astype(np.float32)[..., colours])


def _holds_gains(flat: Array) -> bool:
    """Whether it was divided by its mean or its peak. No recorded flat is so dark, or so near saturation."""
    return bool(np.nanmedian(flat[..., ::4, ::4]) < 1.5 and np.nanmax(flat) > 0.97)


def _averaged(name: str, frames: Any, stack: Stack) -> Array:
    frames = array_like(stack.companion(frames), name)
    if 0 in frames.shape:
        raise ValueError(f"{name} is empty; give at least one frame")
    given = Stack.of(frames, _axes(name, frames, stack))
    usable = given.usable()
    sums = (part.sum(axis=(0, 1, 3), dtype=float) for part in (da.where(usable, given.data, 0), usable))
    total, count = da.compute(*sums, callbacks=())
    if not count.any(axis=(2, 3)).all():
        raise ValueError(f"{name} has no usable pixel: all are NaN or nodata; check the file")
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return (total / count).astype(np.float32)


def _axes(name: str, frames: Any, stack: Stack) -> str:
    """Those of one of the stack's frames, or of one channel of it, with or without more frames in front."""
    shape = tuple(frames.shape)
    own = ["".join(a for a in stack.axes if a in kept) for kept in ("vcyx", "cyx", "yx")]
    choices = [*own[:2], stack.axes, *("t" + axes for axes in own), own[2]]
    if isinstance(frames, xr.DataArray) and set(frames.dims) <= set("pvtzcyx"):
        choices = ["".join(map(str, frames.dims))]
    for axes in choices:
        fits = len(axes) == len(shape) and all(
            axis in "ptz" or size == stack.size(axis) or (size == 1 and axis in "vc")
            for axis, size in zip(axes, shape, strict=True)
        )
        if fits and {"y", "x"} <= set(axes):
            return axes
    wanted = tuple(stack.size(axis) for axis in own[0])
    raise ValueError(
        f"{name} has shape {shape} but a frame has {wanted}; give one frame of that shape, or a stack of them, "
        "taken with the same binning and region"
    )
