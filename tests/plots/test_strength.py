import numpy as np
from matplotlib.figure import Figure

import framefuse as ff
from framefuse.plots.strength import draw_strength


def test_each_channel_shows_its_scores_and_choice():
    curves = [
        ff.StrengthCurve(best * np.array([0.5, 1, 2]), np.array([3, 1, 2]), best, "risk") for best in (1, 8)
    ]
    figure = Figure()
    for _ in range(2):
        draw_strength(figure, *curves)
    assert len(figure.axes) == 2
    scores, chosen = figure.axes[1].lines
    assert scores.get_xydata().tolist() == [[4, 3], [8, 1], [16, 2]]
    assert chosen.get_xdata()[0] == 8
