"""A still and its evidence, on one page."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..stack.labelled import Stack
from ..stack.types import Array
from ..stages.reconstruction.evidence import Evidence, Row
from .style import AMBER, BLUE, GREEN, RED, integer_x_ticks, reset_figure, style_panel

_SIDE = 256  # The middle of a larger still is shown, since a smaller copy would hide the detail.
_CAVEAT = "The uncertainty is that of noise alone. It leaves out a wrong blur, fixed pattern and change in the scene."


def draw_evidence(figure: Figure, found: Evidence, gained: bool, verdict: str, first_frame: int = 0) -> None:
    """Of several channels or planes, the middle one is drawn."""
    ink = reset_figure(figure)
    grid = figure.add_gridspec(3, 4, height_ratios=[0.2, 1.2, 1])
    figure.suptitle(textwrap.fill(verdict, 110), color=GREEN if gained else RED, weight="bold", size=13)
    header = figure.add_subplot(grid[0, :])
    header.set_axis_off()
    words = f"{textwrap.fill(found.outlook, 140, max_lines=2)}\n{_CAVEAT}"
    header.text(0.5, 0.5, words, color=ink, ha="center", va="center", linespacing=1.5)
    image = _middle(found.image)
    limits = _limits(image)
    panels = [
        ("Plain result", _middle(found.plain), "gray", limits),
        ("Super-resolved", image, "gray", limits),
        ("Uncertainty", own := _middle(found.uncertainty), "magma", (0, _limits(own)[1])),
        ("Samples in each pixel", own := _middle(found.support), "viridis", (0, _limits(own)[1])),
    ]
    for column, (title, values, colours, (low, high)) in enumerate(panels):
        panel = figure.add_subplot(grid[1, column])
        shown = panel.imshow(values, cmap=colours, vmin=low, vmax=high, interpolation="nearest")
        figure.colorbar(shown, ax=panel, location="bottom", shrink=0.8).ax.tick_params(colors=ink)
        panel.set_title(title, color=ink)
        panel.set_axis_off()
    rows = found.table()
    middle = rows[len(rows) // 2]
    rows = [row for row in rows if all(row.get(axis) == middle.get(axis) for axis in "pzv")]
    _draw_frames(figure.add_subplot(grid[2, :2]), rows, ("dy", "dx"), "Shift, in pixels", first_frame, ink)
    _draw_frames(
        figure.add_subplot(grid[2, 2:]), rows, ("weight", "sharpness"), "Use of each frame", first_frame, ink
    )


def _middle(still: xr.DataArray) -> Array:
    planes = Stack.of(still).data
    top, left = (max(size - _SIDE, 0) // 2 for size in planes.shape[-2:])
    return np.asarray(
        planes[(*(size // 2 for size in planes.shape[:-2]), ...)][top : top + _SIDE, left : left + _SIDE]
    )


def _limits(values: Array) -> tuple[float, float]:
    low, high = np.nanpercentile(values, (0.2, 99.8)) if np.isfinite(values).any() else (0, 1)
    return float(low), float(high)


def _draw_frames(
    panel: Axes, rows: list[Row], names: tuple[str, str], title: str, first: int, ink: Any
) -> None:
    frames = np.array([row["frame"] for row in rows]) + first
    for name, colour in zip(names, (BLUE, AMBER), strict=True):
        panel.plot(frames, np.array([row[name] for row in rows], float), ".-", color=colour, label=name)
    if (left_out := frames[[bool(row["left_out"]) for row in rows]]).size:
        panel.plot(left_out, 0 * left_out, "x", color=RED, label="left out, wholly or in part")
    panel.set(xlabel="frame")
    integer_x_ticks(panel)
    panel.set_title(title, color=ink)
    panel.legend(frameon=False, labelcolor=ink, fontsize="small")
    style_panel(panel, ink)
