"""Simulated key frames, to go with the frames that `degrade` makes."""

import xarray as xr

from ..stack import checks
from ..stack.labelled import Stack
from ..stack.types import StackLike


def keep_stills(stack: StackLike, scale: int, *, every: int, axes: str | None = None) -> dict[int, StackLike]:
    """Every Nth frame, from the first, as the key frames (`stills`) that go with ``degrade(stack, scale)``.

    Parameters
    ----------
    stack
        The high-resolution frames that are given to `degrade`.
    scale
        The reduction that is given to `degrade`. Rows and columns past the last whole low-resolution pixel
        are dropped here too.
    axes
        As for `super_resolve`.
    every
        The number of frames from one key frame to the next.

    Returns
    -------
    ``{frame index: lazy image}``, each with the stack's axes less ``t``.

    Examples
    --------
    >>> import numpy as np
    >>> stills = keep_stills(np.ones((12, 61, 90)), 2, every=5)
    >>> list(stills), stills[5].shape
    ([0, 5, 10], (60, 90))
    """
    source = Stack.of(stack, axes)
    scale, every = checks.scale_and_offset(scale, None)[0], checks.whole_number("every", every, 1)
    checks.holds_a_coarse_pixel(source.frame_shape, scale)
    frames = source.result(source.data, "keep_stills", {"scale": scale, "every": every})
    crop: dict[str, slice | int] = {axis: slice(source.size(axis) // scale * scale) for axis in "yx"}
    cuts = {time: crop | {"t": time} for time in range(0, source.size("t"), every)}
    if isinstance(frames, xr.Dataset):
        return {
            time: frames.isel({source.dim(axis): cut[axis] for axis in cut if axis in source.axes})
            for time, cut in cuts.items()
        }
    return {
        time: frames[tuple(cut.get(axis, slice(None)) for axis in source.axes)] for time, cut in cuts.items()
    }
