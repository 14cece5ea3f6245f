"""The samples behind one pixel of a result."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..stages.assessing.inspection import Samples
from .style import BLUE, integer_x_ticks, reset_figure, style_panel

_ROWS, _COLUMNS = 2, 4


def draw_samples(figure: Figure, samples: Samples) -> None:
    """Replace what `figure` shows: each frame's share, and the weights within the heaviest frames."""
    ink = reset_figure(figure)
    halves = figure.add_gridspec(2, height_ratios=[1, 1.2])
    above, below = (figure.add_subfigure(halves[n], facecolor="none") for n in range(2))
    times, which = np.unique(samples.time, return_inverse=True)
    shares = above.add_subplot()
    shares.bar(times, np.bincount(which, samples.weight), color=BLUE)
    shares.set(xlabel="frame", ylabel="weight")
    integer_x_ticks(shares)
    shares.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    style_panel(shares, ink)

    frames, which = np.unique(np.stack([samples.time, samples.view], 1), axis=0, return_inverse=True)
    heaviest = np.sort(np.argsort(-np.bincount(which, samples.weight))[: _ROWS * _COLUMNS])
    places = np.stack([samples.row, samples.col], 1)
    side = max(np.ptp(places[which == n], axis=0).max() for n in heaviest) + 3
    columns = min(len(heaviest), _COLUMNS)
    grid = below.add_gridspec(-(-len(heaviest) // columns), columns)
    for slot, n in enumerate(heaviest):
        own = places[which == n]
        own = own - own.min(axis=0) + (side - 1 - np.ptp(own, axis=0)) // 2
        weights = np.zeros((side, side))
        np.add.at(weights, tuple(own.T), np.abs(samples.weight[which == n]))
        panel = below.add_subplot(grid[divmod(slot, columns)])
        panel.imshow(weights, cmap="viridis", vmin=0, vmax=np.abs(samples.weight).max())
        time, view = frames[n]
        title = f"t {time}, v {view}" if np.ptp(samples.view) else f"frame {time}"
        panel.set_title(title, color=ink, fontsize="small", pad=2)
        panel.set_axis_off()
