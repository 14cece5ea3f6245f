"""Measuring where each channel of a stack lies in one of them."""

import itertools
import warnings
from collections.abc import Callable

import numpy as np

from ...imaging.motion.guide import Guide
from ...imaging.registration.channels import match_channel
from ...imaging.registration.template import Placement
from ...imaging.warps.coverage import corners
from ...stack.labelled import Stack
from ...stack.survey import survey
from ...stack.types import Array
from .channel_fit import channel_names, plane_step
from .drift import Series, binning_for, unbinned
from .groups import Groups
from .result import Registration

# The channels are matched on _SAMPLES images, each the mean of _AVERAGED consecutive frames.
_SAMPLES, _AVERAGED = 3, 8


def reference_channel(stack: Stack, reference: int | str) -> int:
    if stack.size("c") < 2:
        raise ValueError(
            f"the stack, taken as {stack.axes!r}, has only one channel; pass axes= if one of its axes is channels"
        )
    return 0 if reference == "auto" else stack.channel_index(reference) or 0


def measure_channels(
    stack: Stack, model: str, reference: int, progress: Callable[[int, int], None] | None = None
) -> Registration:
    """One alignment for all positions, views and frames."""
    count, is_volume, levels = stack.size("c"), stack.size("z") > 1, survey(stack).levels
    shape, binning = (stack.size("z"),) * is_volume + stack.frame_shape, binning_for(stack, is_volume)
    groups = Groups(stack.size("t"), min(stack.size("t"), _AVERAGED))
    places = list(
        itertools.product(range(stack.size("p")), range(stack.size("v")), range(len(groups.starts)))
    )
    chosen = np.unique(np.linspace(0, len(places) - 1, _SAMPLES).round().astype(int))

    def image(channel: int, position: int, view: int, group: int) -> Array:
        alone = Guide(np.eye(count, dtype=np.float32)[channel])
        (mean,) = Series(stack, levels, alone, position, view, binning, is_volume, groups).each([group])
        return np.asarray(mean, np.float32)

    matches: dict[int, list[Placement]] = {channel: [] for channel in range(count) if channel != reference}
    for number, place in enumerate(places[n] for n in chosen):
        fixed = image(reference, *place)
        for done, (channel, found) in enumerate(matches.items(), number * len(matches) + 1):
            found.append(match_channel(image(channel, *place), fixed, model))
            if progress is not None:
                progress(done, len(chosen) * len(matches))
    matrices, quality = np.tile(np.eye(len(shape) + 1), (count, 1, 1)), np.eye(count)[reference]
    for channel, found in matches.items():
        if sure := [each for each in found if each.is_sure]:
            warps = [unbinned(each.warp, binning, shape, model) for each in sure]
            matrices[channel] = _robust_mean(np.array([warp.matrix for warp in warps]), shape)
            quality[channel] = np.median([each.quality for each in sure])
    names = channel_names(stack)
    if failed := [(names or range(count))[channel] for channel in np.flatnonzero(quality == 0)]:
        warnings.warn(
            f"the channels {failed} share too little with channel {(names or range(count))[reference]!r} and are "
            "left where they are; choose another reference, or measure the alignment on multicolour beads",
            stacklevel=3,
        )
    return Registration(
        matrices=matrices,
        quality=quality,
        failed=quality == 0,
        model=model,
        reference=reference,
        shape=shape,
        across="c",
        channels=names,
        z_step=plane_step(stack) if is_volume else None,
    )


def _robust_mean(matrices: Array, shape: tuple[int, ...]) -> Array:
    """The mean of those that put the frame's corners within a pixel of where the most central one does."""
    ends = matrices @ corners([range(size) for size in shape])
    apart = np.abs(ends[:, None] - ends).max(axis=(2, 3))
    mean: Array = matrices[apart[apart.sum(axis=1).argmin()] <= 1].mean(axis=0)
    return mean
