"""Axes that a file names, but that none of our letters stands for: phases, angles, lifetimes. They are not time."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .layout import Coordinate, Layout

_SPECTRAL = re.compile("wave|lambda|spectr|energy|lifetime|chan", re.IGNORECASE)
# Labels that say nothing, or that may well mean time.
_VAGUE = re.compile(r"^.?$|^(dim|axis|phony|time)|frame|image|index|page|stack|^t[\W_]", re.IGNORECASE)


def non_time_label(label: str) -> str:
    """What a free-text label calls an axis, or "" if that axis may be time."""
    return "" if _VAGUE.search(label) else label


def with_other_axes(layout: Layout, names: Sequence[str]) -> Layout:
    """`names` has the file's word for each "?" in turn, or "" if it has none, and the axis may be time.

    The first choice is `p`, since no stage mixes positions. The coordinate tells what the steps are.
    """
    unknown = [at for at, axis in enumerate(layout.axes) if axis == "?"]
    for at, name in zip(unknown, names, strict=False):
        free = [axis for axis in ("cpv" if _SPECTRAL.search(name) else "pvc") if axis not in layout.axes]
        if name and free:
            steps = Coordinate(np.array([f"{name} {n}" for n in range(layout.shape[at])]))
            layout = replace(
                layout,
                axes=layout.axes[:at] + free[0] + layout.axes[at + 1 :],
                coords=layout.coords | {free[0]: steps},
                order=layout.order and layout.order.replace("?", free[0], 1),
                borrowed=layout.borrowed + free[0],
            )
    return layout


def reassign_borrowed_axes(layout: Layout, wanted: str) -> Layout:
    """Move axes off any borrowed letters that are `wanted` for something else, such as a sequence's file names."""
    free = [axis for axis in "pvc" if axis not in layout.axes + wanted]
    table = str.maketrans(dict(zip((axis for axis in layout.borrowed if axis in wanted), free, strict=False)))
    return replace(
        layout,
        axes=layout.axes.translate(table),
        coords={name.translate(table): value for name, value in layout.coords.items()},
        order=layout.order and layout.order.translate(table),
    )


def keep_z_as_depth(layout: Layout) -> Layout:
    """For a format whose z is always depth. Without a spacing or an order, `read` would take it for time."""
    is_bare = "z" in layout.axes and "z" not in layout.coords and not {"t", "?"} & set(layout.axes)
    return replace(layout, order=layout.order or layout.axes) if is_bare else layout
