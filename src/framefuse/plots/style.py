"""The look that all charts share."""

from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure


def ink_for(figure: Figure) -> Any:
    red, green, blue, alpha = matplotlib.colors.to_rgba(figure.get_facecolor())
    if alpha == 0:
        return matplotlib.rcParams["text.color"]
    return "#f0f1f2" if 0.3 * red + 0.59 * green + 0.11 * blue < 0.5 else "#26282c"


def style_panel(panel: Axes, ink: Any) -> None:
    panel.set_facecolor("none")
    panel.grid(color=ink, alpha=0.12)
    panel.tick_params(colors=ink)
    panel.spines[["top", "right"]].set_visible(False)
    panel.spines[["left", "bottom"]].set_color(ink)
    for axis in (panel.xaxis, panel.yaxis):
        axis.label.set_color(ink)
        axis.get_offset_text().set_color(ink)
