"""The drift and the quality of each frame of a registration."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..stack.types import Array
from ..stages.registration.centre_shifts import centre_shifts
from ..stages.registration.result import Registration
from .style import ink_for, style_panel

# Mid tones that show on both dark and light, and that colour-blind readers can tell apart.
_COLOURS = {"z": "#1fa882", "y": "#3b94d9", "x": "#e09a10"}
_FAILED = "#e8505b"
_MOST_DOTS = 100


def draw_drift(figure: Figure, registration: Registration) -> None:
    """Replace what `figure` shows. Text is light or dark to suit its face colour, so set that first.

    Each position and view has its own lines. A failed frame is a gap in the motion and a cross in the quality.
    """
    ink, failed = ink_for(figure), registration.failed
    turns = registration.model != "translation" and len(registration.shape) == 2
    figure.clear()
    figure.set_layout_engine("constrained")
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
    quality.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    if failed.any():
        times = np.nonzero(failed)[-1]
        quality.plot(
            times, registration.quality[failed], "x", color=_FAILED, mew=2, label=f"{len(times)} failed"
        )
        for panel in panels:
            panel.vlines(
                np.unique(times), 0, 1, transform=panel.get_xaxis_transform(), color=_FAILED, alpha=0.35
            )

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
