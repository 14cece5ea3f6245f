"""The scores from which a prior's strength was chosen."""

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ..imaging.optimize.cross_validation import StrengthCurve
from .style import AMBER, BLUE, reset_figure, style_panel

_VIEW = 20  # Strengths further than this factor from the chosen one would flatten the curve around it.


def draw_strength(figure: Figure, *curves: StrengthCurve) -> None:
    """Replace what `figure` shows with a panel for each channel's curve. Set its face colour first."""
    ink = reset_figure(figure)
    panels = figure.subplots(len(curves), squeeze=False)[:, 0]
    for channel, (panel, curve) in enumerate(zip(panels, curves, strict=True)):
        near = (curve.strengths > curve.best / _VIEW) & (curve.strengths < curve.best * _VIEW)
        panel.semilogx(curve.strengths[near], curve.scores[near], color=BLUE, linewidth=1.2, marker=".")
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.xaxis.set_major_formatter("{x:g}")
        panel.xaxis.set_minor_formatter(NullFormatter())
        panel.axvline(curve.best, color=AMBER, linewidth=1.2, label=f"chosen: {curve.best:.3g}")
        panel.set_ylabel(curve.criterion.replace(" cross", "\ncross"))
        if len(curves) > 1:
            panel.set_title(f"channel {channel}", color=ink, loc="left", fontsize="medium")
        panel.legend(frameon=False, labelcolor=ink, handlelength=1.2)
        style_panel(panel, ink)
        panel.tick_params(which="minor", colors=ink)
    panels[-1].set_xlabel("strength")
