"""The drift and the quality of each frame of a registration."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..stack.types import Array
from ..stages.registration.points import centre_shifts
from ..stages.registration.result import Registration
from .style import AMBER, BLUE, GREEN, RED, integer_x_ticks, reset_figure, style_panel

_COLOURS = {"z": GREEN, "y": BLUE, "x": AMBER}
_MOST_DOTS = 100


def draw_drift(figure: Figure, registration: Registration) -> None:
    """Replace what `figure` shows. Text is light or dark to suit its face colour, so set that first.

    Each position and view has its own lines. A failed frame is a gap in the motion and a cross in the quality.
    """
    ink, failed = reset_figure(figure), registration.failed
    turns = registration.model != "translation" and len(registration.shape) == 2
    panels = figure.subplots(2 + turns, sharex=True, height_ratios=[2, 1, 1][: 2 + turns])
    drift, quality = panels[0], panels[-1]

    shifts = np.moveaxis(centre_shifts(registration), -1, 0)
    for axis, shift in zip("zyx"[-len(shifts) :], shifts, strict=True):
        _trace(drift, np.where(failed, np.nan, shift), _COLOURS[axis], axis)
    drift.set_ylabel("shift (px)")
    if turns:
        _trace(panels[1], np.where(failed, np.nan, _degrees(registration.matrices)), ink)
        panels[1].set_ylabel("rotation (°)")
    _trace(quality, registration.quality, ink)
    quality.set(xlabel="frame", ylabel="quality", xlim=(-0.5, failed.shape[-1] - 0.5))
    quality.update_datalim([(0, 0), (0, 1)])
    quality.autoscale(axis="y")
    integer_x_ticks(quality)
    if failed.any():
        times = np.nonzero(failed)[-1]
        quality.plot(times, registration.quality[failed], "x", color=RED, mew=2, label=f"{len(times)} failed")
        for panel in panels:
            panel.vlines(np.unique(times), 0, 1, transform=panel.get_xaxis_transform(), color=RED, alpha=0.35)

    for panel in panels:
        style_panel(panel, ink)
    figure.align_ylabels()
    figure.legend(
        loc="outside upper right", ncols=4, frameon=False, labelcolor=ink, handlelength=1.2, columnspacing=1
    )


def _trace(panel: Axes, values: Array, colour: Any, label: str | None = None) -> None:
    series = values.reshape(-1, values.shape[-1]).T
    marker = "." if len(series) <= _MOST_DOTS else ""
    panel.plot(series, color=colour, linewidth=1.2, marker=marker, markersize=4)[0].set_label(label)


def _degrees(matrices: Array) -> Array:
    """The rotation nearest to each matrix; positive is anticlockwise on screen."""
    sine, cosine = matrices[..., 1, 0] - matrices[..., 0, 1], matrices[..., 0, 0] + matrices[..., 1, 1]
    return np.degrees(np.unwrap(np.arctan2(sine, cosine)))
