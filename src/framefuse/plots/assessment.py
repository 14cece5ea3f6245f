"""An assessment on one page, and the charts it is made of."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..imaging.assessment.ring_correlation import THRESHOLD
from ..stack.types import Array
from ..stages.assessing.assessment import Assessment
from .style import AMBER, BLUE, GREEN, RED, reset_figure, style_panel


def draw_assessment(figure: Figure, assessment: Assessment) -> None:
    """Replace what `figure` shows. Text is light or dark to suit its face colour, so set that first."""
    ink = reset_figure(figure)
    grid = figure.add_gridspec(3, 3, height_ratios=[0.3, 1, 1.1])
    verdict, details = repr(assessment).split("\n", 1)
    figure.suptitle(verdict, color=GREEN if assessment.gained else RED, weight="bold", size=13)
    header = figure.add_subplot(grid[0, :])
    header.set_axis_off()
    header.text(0.5, 0.5, details, color=ink, ha="center", va="center", linespacing=1.5, parse_math=False)
    draw_coverage(figure.add_subplot(grid[1, 0]), assessment, ink)
    draw_ring_correlation(figure.add_subplot(grid[1, 1]), assessment, ink)
    _draw_errors(figure.add_subplot(grid[1, 2]), assessment, ink)
    maps = [
        (assessment.image, "Mean of the halves' stills", "gray"),
        (assessment.support, "Support: samples per result pixel", "viridis"),
        (assessment.residual, "Residual: held-out error", "magma"),
    ]
    for column, (values, title, colours) in enumerate(maps):
        _draw_map(figure.add_subplot(grid[2, column]), values, title, colours, assessment.region, ink)


def draw_coverage(panel: Axes, assessment: Assessment, ink: Any) -> None:
    """One low-resolution pixel, ruled into high-resolution ones, with a dot for each frame."""
    y, x = ((assessment.phases + 0.5) % 1 - 0.5).T
    edges = np.linspace(-0.5, 0.5, assessment.scale + 1).round(2)
    panel.scatter(x, y, color=BLUE, alpha=0.75, clip_on=False)
    panel.set(xticks=edges, yticks=edges, xlim=(-0.5, 0.5), ylim=(0.5, -0.5), aspect="equal")
    panel.set(xlabel="x (px)", ylabel="y (px)")
    panel.set_title(f"Sub-pixel coverage: {assessment.coverage:.0%}", color=ink)
    style_panel(panel, ink)


def draw_ring_correlation(panel: Axes, assessment: Assessment, ink: Any) -> None:
    """Past one frame's limit the curve is dotted, unless held-out frames bear it out."""
    frequencies, correlation = assessment.frequencies, assessment.correlation
    nyquist = 0.5 / assessment.pixel_size
    trusted = frequencies <= np.fmax(nyquist, 1.001 / assessment.resolution)
    panel.plot(frequencies[trusted], correlation[trusted], color=BLUE)
    if not trusted.all():
        panel.plot(frequencies, correlation, ":", color=BLUE, label="not borne out")
    panel.axvline(nyquist, color=AMBER, label="one frame's limit")
    panel.axhline(THRESHOLD, color=ink, linestyle="--", linewidth=0.8, label="threshold")
    panel.set(xlim=(0, nyquist * assessment.scale), ylim=(-0.2, 1.05), ylabel="correlation")
    panel.set_xlabel(f"cycles per {assessment.units}", parse_math=False)
    panel.set_title("Ring correlation of two halves", color=ink)
    panel.legend(frameon=False, labelcolor=ink, fontsize="small")
    style_panel(panel, ink)


def _draw_errors(panel: Axes, assessment: Assessment, ink: Any) -> None:
    errors = np.array([assessment.interpolation_error, assessment.in_band_error, assessment.held_out_error])
    names = ["inter-\npolated", "no finer\ndetail", "super-\nresolved"]
    bars = panel.bar(names, np.nan_to_num(errors), color=[AMBER, "#8c9096", BLUE])
    panel.bar_label(bars, [f"{error:.4g}" if error >= 0 else "not measured" for error in errors], color=ink)
    panel.margins(y=0.12)
    panel.set(ylabel="RMS error", ylim=(0, None))
    panel.set_title("Predicting held-out frames", color=ink)
    style_panel(panel, ink)


def _draw_map(
    panel: Axes, values: Array, title: str, colours: str, region: tuple[slice, slice], ink: Any
) -> None:
    panel.set_title(title, color=ink)
    known = values[np.isfinite(values)]
    if not known.size:
        panel.set_axis_off()
        panel.text(0.5, 0.5, "not measured", color=ink, ha="center")
        return
    rows, cols = region
    extent = (cols.start - 0.5, cols.stop - 0.5, rows.stop - 0.5, rows.start - 0.5)
    low, high = np.percentile(known, [0.5, 99.5])
    shown = panel.imshow(values, cmap=colours, vmin=low if colours == "gray" else 0, vmax=high, extent=extent)
    panel.figure.colorbar(shown, ax=panel, shrink=0.8).ax.tick_params(colors=ink)
    panel.tick_params(colors=ink)
