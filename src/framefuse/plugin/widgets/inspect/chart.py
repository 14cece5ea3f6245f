"""A matplotlib figure in napari's colours, whose frames can be clicked."""

from collections.abc import Callable
from typing import Any

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, QTimer

from ....plots.style import ink_for
from ...layers.marks import go_to_frame, place_at

_FONT_POINTS = 8
_SETTLE_MILLISECONDS = 150


class Chart(FigureCanvasQTAgg):
    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(Figure(dpi=100))
        self._viewer = viewer
        self._paint: Callable[[Figure], object] | None = None
        self._frames: tuple[Image, str] | None = None
        self._first = 0
        self._cursors: list[Any] = []
        # Drawing is slow next to a slider's steps, so the cursor waits until they pause.
        self._settled = QTimer(self)
        self._settled.setSingleShot(True)
        self._settled.setInterval(_SETTLE_MILLISECONDS)
        self._settled.timeout.connect(self._move_cursors)
        self.setMinimumSize(260, 240)
        self.setMaximumHeight(440)
        self.mpl_connect("button_press_event", self._clicked)
        viewer.events.theme.connect(self._repaint)
        viewer.dims.events.point.connect(self._slider_moved)
        self._repaint()

    def sizeHint(self) -> QSize:
        return QSize(260, 240)

    def plot(
        self,
        paint: Callable[[Figure], object] | None,
        frames: tuple[Image, str] | None = None,
        first: int = 0,
    ) -> None:
        """`frames` is the layer, and its axes, whose frames lie along the chart's x axis, from `first` on."""
        self._paint, self._frames, self._first = paint, frames, first
        self._repaint()

    def _repaint(self) -> None:
        self.figure.clear()
        self.figure.set_facecolor(get_theme(self._viewer.theme).background.as_hex())
        if self._paint is not None:
            self._paint(self.figure)
        for panel in self.figure.axes:
            panel.tick_params(labelsize=_FONT_POINTS)
        for text in self.figure.findobj(Text):
            text.set_fontsize(_FONT_POINTS)
        self._cursors = []
        for panel in self.figure.axes if self._frames and "t" in self._frames[1] else []:
            if panel.axison:
                panel.set_xlim(panel.get_xlim())
                self._cursors.append(panel.axvline(0, color=ink_for(self.figure), linewidth=0.8, alpha=0.6))
        self._move_cursors()

    def _slider_moved(self) -> None:
        if self._cursors:
            self._settled.start()

    def _move_cursors(self) -> None:
        if self._frames is not None and self._frames[0] in self._viewer.layers:
            for cursor in self._cursors:
                cursor.set_xdata([place_at(*self._frames, self._viewer.dims.point)["t"] - self._first] * 2)
        self.draw_idle()

    def _clicked(self, event: Any) -> None:
        on_frames = any(cursor.axes is event.inaxes for cursor in self._cursors)
        if on_frames and self._frames is not None and self._frames[0] in self._viewer.layers:
            go_to_frame(self._viewer, *self._frames, event.xdata + self._first)
