import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from registrations import shifts, turns

from framefuse.plots.drift import draw_drift


def test_failed_frames_are_marked_and_their_motion_is_left_out():
    figure = Figure()
    draw_drift(figure, turns([0, 5, 90], (8, 9), (1, 2), failed=[False, False, True], quality=[1, 0.9, 0.1]))
    drift, rotation, quality = ([line.get_ydata() for line in panel.lines] for panel in figure.axes)
    np.testing.assert_allclose(drift, [[1, 1, np.nan], [2, 2, np.nan]])
    np.testing.assert_allclose(rotation, [[0, 5, np.nan]])
    assert quality[0].tolist() == [1, 0.9, 0.1]
    assert figure.axes[-1].lines[-1].get_xydata().tolist() == [[2, 0.1]]


@pytest.mark.parametrize("face", ["white", "#262930"])
def test_redrawing_replaces_the_chart_in_ink_that_suits_the_face(face):
    figure = Figure(facecolor=face)
    for _ in range(2):
        draw_drift(figure, shifts(np.ones((2, 4, 3)), (5, 8, 9), leading="p"))
    (legend,) = figure.legends
    assert [len(panel.lines) for panel in figure.axes] == [6, 2]
    assert [text.get_text() for text in legend.texts] == ["z", "y", "x"]
    assert figure.axes[1].get_ylim() == pytest.approx((0, 1), abs=0.1)
    for text in (legend.texts[0], figure.axes[0].yaxis.label, figure.axes[1].get_xticklabels()[0]):
        assert abs(np.mean(to_rgb(text.get_color())) - np.mean(to_rgb(face))) > 0.6
