"""A channel alignment, fitted to another stack's channels and planes."""

import warnings
from dataclasses import replace

import numpy as np

from ...stack.labelled import Stack
from ..calibration.optics import step_in_microns
from .transforms import Transforms, warp_at


def channel_names(stack: Stack) -> tuple[str, ...] | None:
    """None unless each channel has a name of its own."""
    labels = stack.coordinate("c")
    if labels is None:
        return None
    names = labels.tolist()
    are_names = all(isinstance(name, str) for name in names) and len(set(names)) == stack.size("c")
    return tuple(names) if are_names else None


def plane_step(stack: Stack) -> float | None:
    return step_in_microns(stack.labels, stack.dim("z"))


def fitted_to(alignment: Transforms, stack: Stack) -> Transforms:
    """With a matrix for each of the stack's channels, in its order."""
    if stack.frame_shape != alignment.shape[-2:]:
        raise ValueError(
            f"the channel alignment is for frames of shape {alignment.shape[-2:]} but the stack's have "
            f"{stack.frame_shape}; align whole frames of that size, and crop afterwards"
        )
    rows = _rows(alignment, stack)
    if len(alignment.shape) == 3 and stack.size("z") > 1:
        step, matrices = plane_step(stack), alignment.matrices[rows]
        if step and alignment.z_step:
            stretch = np.diag([alignment.z_step / step, 1, 1, 1])
            matrices = stretch @ matrices @ np.linalg.inv(stretch)
        shape: tuple[int, ...] = (stack.size("z"), *stack.frame_shape)
    else:
        matrices, shape = np.array([warp_at(alignment, (row,)).matrix for row in rows]), stack.frame_shape
    return replace(
        alignment,
        matrices=matrices,
        shape=shape,
        quality=alignment.quality[rows],
        failed=alignment.failed[rows],
        reference=0,
        channels=None,
    )


def _rows(alignment: Transforms, stack: Stack) -> list[int]:
    ours, theirs, count = alignment.channels or (), channel_names(stack) or (), len(alignment.matrices)
    if ours and theirs and set(theirs) <= set(ours):
        return [ours.index(name) for name in theirs]
    # A name that both have, in different places, shows that the order is another.
    is_reordered = any(name in ours and ours.index(name) != n for n, name in enumerate(theirs))
    if stack.size("c") != count or is_reordered:
        raise ValueError(
            f"the alignment is of the channels {ours or count} but the stack, whose axes are {stack.axes!r}, has "
            f"{theirs or stack.size('c')}; give channels of those names, or as many in the same order"
        )
    if ours and theirs:
        warnings.warn(
            f"the alignment is of the channels {ours} and the stack has {theirs}, so they are paired in order",
            stacklevel=2,
        )
    return list(range(count))
