"""A mosaic as three channels. Its samples stay as they are, and `Stack.mosaic` still says which they are."""

from dataclasses import replace

import dask.array as da
import numpy as np
from dask.task_spec import TaskRef

from ...imaging.camera.bayer import balancing_gains, interpolated
from ...stack.graph import Frames, Graph, Site
from ...stack.labelled import Corrected, Stack
from ...stack.mosaic import COLOURS, without_pattern
from ...stack.survey import survey
from ...stack.tiles import cut
from ...stack.types import Array
from ..calibration.camera import ceiling_of


def in_three_channels(stack: Stack) -> Stack:
    """The other two colours of each pixel are interpolated. Any other stack is returned as it is."""
    if stack.mosaic is None:
        return stack
    seen, frames, pattern = survey(stack), Frames(Graph("mosaic"), stack), stack.mosaic
    gains = balancing_gains([run[0, 0] for run in seen.runs], pattern)

    def produce(site: Site, view: int, time: int) -> TaskRef:
        frame = frames.at(site, view, time)
        return frames.graph.task("colours", (*site.key, view, time), _colours, frame, pattern, gains)

    data = frames.gather(cut(stack.frame_shape, halo=4), produce, channels=len(COLOURS))
    ceiling = ceiling_of(stack, 0, (seen.levels.low + 255 * seen.levels.unit).item())
    done = Corrected(
        stack.stored_dtype, [ceiling] * 3, {} if stack.corrected is None else stack.corrected.record
    )
    return replace(labelled_in_colour(stack), data=data, valid=None, corrected=done)


def labelled_in_colour(stack: Stack) -> Stack:
    """The axes, shape and labels of `in_three_channels`, without reading a frame."""
    if stack.mosaic is None:
        return stack
    axes, labels, dim = stack.axes, stack.labels, stack.dim("c")
    if "c" not in axes:
        at = min(map(axes.index, "yx"))
        axes = f"{axes[:at]}c{axes[at:]}"
    if labels is not None:
        labels = without_pattern(labels).isel({dim: 0}, drop=True, missing_dims="ignore")
        labels = labels.drop_vars([dim], errors="ignore").expand_dims({dim: list(COLOURS)}, axes.index("c"))
        labels = labels.assign_attrs(rgb=True)
    data = da.broadcast_to(stack.data, (*stack.data.shape[:4], len(COLOURS), *stack.frame_shape))
    return replace(stack, data=data, axes=axes, labels=labels, variables=None)


def _colours(frame: Array, pattern: str, gains: Array) -> Array:
    return interpolated(frame[0].astype(np.float32), pattern, gains)
