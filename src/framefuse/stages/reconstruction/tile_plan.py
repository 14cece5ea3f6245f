"""What the tiles of a still must agree on."""

import math

import dask.array as da
import numpy as np

from ...imaging.warps.transforms import scaling
from ...stack.labelled import LAYOUT, Stack
from ...stack.types import Array
from ..registration.drift import measure_drift
from .setup import Job

_SAMPLED = 16
_MOST_DRIFT = 256
# The central _MIDDLE pixels a side are binned to about _BINNED and registered. Each tile refines that for itself.
_MIDDLE, _BINNED = 1024, 256


def plan_tiles(job: Job, reference: int | None) -> tuple[int, Array, int]:
    """The frame to start from, its shift (p, v, 2) to the mean position, and how far frames stray from it."""
    stack = job.frames.stack
    times = np.unique(
        np.append(np.linspace(0, stack.size("t") - 1, _SAMPLED).round(), reference or 0)
    ).astype(int)
    planes = np.s_[:, stack.size("z") // 2, None]
    data = da.where(stack.usable(), stack.data, np.float32(np.nan))[planes][:, :, :, times]
    matrices, quality = _register_middle(data, _MIDDLE, _BINNED, job.options["channel"])
    if (
        2 * np.count_nonzero(quality) <= quality.size
    ):  # The middle is empty, or binning left nothing to match.
        matrices, quality = _register_middle(
            data, max(stack.frame_shape), 2 * _MIDDLE, job.options["channel"]
        )
    best = quality.mean(axis=(0, 1)).argmax() if reference is None else times.searchsorted(reference)
    corners = np.array([[0, 0, 1, 1], [0, 1, 0, 1], [1, 1, 1, 1]]) * [
        [stack.size("y")],
        [stack.size("x")],
        [1],
    ]
    places = (matrices @ corners)[..., :2, :]
    shifts = (places[:, :, best] - corners[:2]).mean(axis=-1)
    drift = np.abs(places - places[:, :, best, None]).max()
    return int(times[best]), shifts, min(math.ceil(drift), _MOST_DRIFT)


def _register_middle(data: da.Array, side: int, binned_side: int, channel: int | None) -> tuple[Array, Array]:
    """The matrices (p, v, t, 3, 3) in the frames' own pixels, and their quality, which is 0 where they failed."""
    top, left = (max(size - side, 0) // 2 for size in data.shape[-2:])
    data = data[..., top : top + side, left : left + side]
    binning = max(round(min(data.shape[-2:]) / binned_side), 1)
    data = da.coarsen(_nanmean, data, {5: binning, 6: binning}, trim_excess=True)
    found = measure_drift(
        Stack(data.persist() if data.nbytes < 2**27 else data, LAYOUT), "affine", "auto", channel
    )
    to_frame = scaling(binning, (binning - 1) / 2).matrix + np.outer([top, left, 0], [0, 0, 1])
    return to_frame @ found.matrices @ np.linalg.inv(to_frame), np.where(found.failed, 0, found.quality)


def _nanmean(blocks: Array, axis: tuple[int, ...] | None = None) -> Array:
    count = np.isfinite(blocks).sum(axis, dtype=np.float32)
    return np.asarray(np.nansum(blocks, axis) / np.where(count > 0, count, np.float32(np.nan)))
