"""What the tiles of a still must agree on."""

import math
from dataclasses import replace

import dask.array as da
import numpy as np

from ...stack.types import Array
from ..registration.drift import measure_drift
from .setup import Job

_SAMPLED = 16
_MOST_DRIFT = 256


def plan_tiles(job: Job, reference: int | None) -> tuple[int, Array, int]:
    """The frame to start from, its shift (p, v, 2) to the mean position, and how far frames stray from it."""
    stack = job.frames.stack
    times = np.unique(
        np.append(np.linspace(0, stack.size("t") - 1, _SAMPLED).round(), reference or 0)
    ).astype(int)
    middle = stack.size("z") // 2

    def sampled(array: da.Array) -> da.Array:
        array = array[:, middle : middle + 1] if array.shape[1] > 1 else array
        return array[:, :, :, times] if array.shape[3] > 1 else array

    some = replace(
        stack, data=sampled(stack.data), valid=None if stack.valid is None else sampled(stack.valid)
    )
    found = measure_drift(some, "affine", "auto", job.options["channel"])
    shape = (stack.size("p"), stack.size("v"), len(times))
    best = (
        found.quality.reshape(shape).mean(axis=(0, 1)).argmax()
        if reference is None
        else times.searchsorted(reference)
    )
    corners = np.array([[0, 0, 1, 1], [0, 1, 0, 1], [1, 1, 1, 1]]) * [
        [stack.size("y")],
        [stack.size("x")],
        [1],
    ]
    places = (found.matrices @ corners).reshape(*shape, 3, 4)[..., :2, :]
    shifts = (places[:, :, best] - corners[:2]).mean(axis=-1)
    drift = np.abs(places - places[:, :, best, None]).max()
    return int(times[best]), shifts, min(math.ceil(drift), _MOST_DRIFT)
