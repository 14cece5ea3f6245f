"""Pairs of adjacent frames, and the axes and labels of what is measured between them."""

from dataclasses import replace

from ...imaging.motion.guide import Guide
from ...stack.graph import Frames, Graph
from ...stack.labelled import Stack
from ...stack.survey import survey
from ...stack.types import StackLike


def guided_frames(
    stage: str, source: Stack, channel: int | None, method: object = None
) -> tuple[Frames, Guide]:
    """The frames in working units, and the blend of their channels that motion is measured on."""
    if source.size("t") < 2:
        raise ValueError(
            f"motion needs at least 2 frames, but the stack, taken as {source.axes!r}, has 1; "
            "give more frames, or pass axes= if one of its axes is time"
        )
    seen = survey(source).for_method(method, source)
    return Frames(Graph(stage), source, seen.levels), Guide.choose([run[0] for run in seen.runs], channel)


def pair_axes(source: Stack) -> str:
    return "".join(axis for axis in "pvz" if axis in source.axes) + "tyx"


def of_pairs(source: Stack) -> Stack:
    """The stack with the labels that suit a measure of its pairs: none that describe its channels or values."""
    if source.labels is None:
        return source
    labels = source.labels.isel({source.dim("t"): slice(-1)})
    if "c" in source.axes:
        labels = labels.isel({source.dim("c"): 0}, drop=True)
    pairs = replace(source, labels=labels.drop_vars("c", errors="ignore"), axes=source.axes.replace("c", ""))
    return pairs.as_map()


def fields_of(source: Stack, motion: StackLike) -> Stack:
    axes = pair_axes(source)
    wanted = (*(source.size(axis) - (axis == "t") for axis in axes), 2)
    shape = getattr(motion, "shape", None)
    if shape == wanted:
        return Stack.of(motion, axes + "c")
    if shape is not None and (1, *shape) == wanted:
        return Stack.of(motion, "yxc")
    raise ValueError(
        f"motion has shape {shape} but this stack's is {wanted}; give what estimate_motion makes of it"
    )
