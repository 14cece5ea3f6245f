"""A bounded part of a stack, in memory: a few frames of one region of one channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...stack import checks
from ...stack.labelled import Stack
from ...stack.types import Array

_DEFAULT_SIDE, LEAST_SIDE, _LARGEST_SIDE = 192, 24, 1024
_MOST_FRAMES = 128


@dataclass(frozen=True, eq=False)
class Excerpt:
    images: Array  # (t, y, x) float32, NaN where missing.
    times: Array
    region: tuple[slice, slice]
    plane: dict[str, int]


def excerpt(stack: Stack, count: int, centre: int | None, region: Any, channel: int | str | None) -> Excerpt:
    total = stack.size("t")
    count = min(checks.whole_number("frames", count, 2, _MOST_FRAMES), total)
    centre = total // 2 if centre is None else checks.index("centre", centre, total)
    start = min(max(centre - count // 2, 0), total - count)
    if region is None:
        region = [
            slice(max(size - _DEFAULT_SIDE, 0) // 2, (size + _DEFAULT_SIDE) // 2)
            for size in stack.frame_shape
        ]
    rows, cols = checks.box("region", region, stack.frame_shape, LEAST_SIDE, _LARGEST_SIDE)
    plane = {axis: stack.size(axis) // 2 for axis in "pzv"}

    def read(time: int, channels: slice) -> Array:
        index = (*plane.values(), time, slice(None), rows, cols)
        stored = stack.data[index][channels].compute(callbacks=())
        usable = np.isfinite(stored) & (stored != stack.nodata if stack.nodata is not None else True)
        if stack.valid is not None:
            within = [0 if size == 1 else at for at, size in zip(index[:4], stack.valid.shape, strict=False)]
            mask = stack.valid[(*within, *index[4:])].compute(callbacks=())
            usable &= (mask if len(mask) == 1 else mask[channels]) > 0
        return np.where(usable, stored, np.nan).astype(np.float32)

    chosen = stack.channel_index(channel)
    if chosen is None:
        chosen = int(np.argmax([_neighbour_correlation(image) for image in read(centre, slice(None))]))
    times = np.arange(start, start + count)
    images = np.concatenate([read(int(time), slice(chosen, chosen + 1)) for time in times])
    shown = {axis: at for axis, at in {**plane, "c": chosen}.items() if stack.size(axis) > 1}
    return Excerpt(images, times, (rows, cols), shown)


def pixel_size(stack: Stack) -> tuple[float, str]:
    """In pixels, unless y and x have one spacing in one unit."""
    if stack.labels is None or any(stack.dim(axis) not in stack.labels.coords for axis in "yx"):
        return 1.0, "px"
    y, x = (stack.labels[stack.dim(axis)] for axis in "yx")
    units = x.attrs.get("units")
    if not units or y.attrs.get("units") != units:
        return 1.0, "px"
    height, width = (abs(float(side[1]) - float(side[0])) for side in (y, x))
    return (width, str(units)) if abs(height - width) < 0.01 * width else (1.0, "px")


def _neighbour_correlation(image: Array) -> float:
    """Near 1 for a clear picture, 0 for noise, and -1 if every pixel is missing."""
    if np.isnan(image).all():
        return -1.0
    centred = np.nan_to_num(image - np.nanmean(image)).astype(float)
    return float(np.sum(centred[1:] * centred[:-1]) / max(np.sum(centred**2), 1e-300))
