"""PSNR and SSIM of each frame."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ..stack.types import Array
from .style import AMBER, BLUE, integer_x_ticks, reset_figure, style_panel

_COLOURS = (BLUE, AMBER)


def draw_scores(figure: Figure, scores: Mapping[str, Array]) -> None:
    """Replace what `figure` shows. Each of one or two entries is (frames, 2): PSNR and SSIM."""
    ink = reset_figure(figure)
    panels = figure.subplots(2, sharex=True)
    for (name, values), colour in zip(scores.items(), _COLOURS, strict=False):
        label = f"{name}: {np.mean(values[:, 0]):.2f} dB, {np.mean(values[:, 1]):.3f}"
        marker = "." if len(values) <= 100 else ""
        panels[0].plot(values[:, 0], color=colour, linewidth=1.2, marker=marker, label=label)
        panels[1].plot(values[:, 1], color=colour, linewidth=1.2, marker=marker)
        panels[1].set_xlim(-0.5, len(values) - 0.5)
    panels[0].set_ylabel("PSNR (dB)")
    panels[1].set(xlabel="frame", ylabel="SSIM")
    integer_x_ticks(panels[1])
    for panel in panels:
        style_panel(panel, ink)
    figure.align_ylabels()
    figure.legend(loc="outside upper right", frameon=False, labelcolor=ink, handlelength=1.2)
