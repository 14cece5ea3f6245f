"""The look that all charts share."""

from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# Mid tones that show on both dark and light, and that colour-blind readers can tell apart.
BLUE, AMBER, GREEN, RED = "#3b94d9", "#e09a10", "#1fa882", "#e8505b"


def reset_figure(figure: Figure) -> Any:
    """Empty the figure, and give the colour for its text."""
    figure.clear()
    figure.set_layout_engine("constrained")
    return ink_for(figure)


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


def integer_x_ticks(panel: Axes) -> None:
    """Ticks along x at whole numbers only."""
    panel.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
