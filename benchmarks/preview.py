"""How long the live preview takes to redraw 256 × 256 output pixels after an option changes.

It needs a screen: ``xvfb-run -a python benchmarks/preview.py``. The aim is under half a second.
"""

import statistics
import time

import napari
from qtpy.QtWidgets import QApplication
from skimage import data

import framefuse as ff
from framefuse.plugin.widgets.stage import StageWidget


def seconds_until_shown(widget: StageWidget) -> tuple[float, float]:
    """By the wall clock, and of CPU."""
    wall, cpu = time.perf_counter(), time.process_time()
    while widget.busy:
        QApplication.processEvents()
        time.sleep(0.005)
    return time.perf_counter() - wall, time.process_time() - cpu


def main() -> None:
    viewer = napari.Viewer()
    viewer.add_image(ff.degrade(data.camera(), 2, noise=2, shifts=60).compute())
    _, widget = viewer.window.add_plugin_dock_widget("framefuse", "Super-resolve")
    widget.preview.value = "drawn rectangle"
    widget.preview.rectangles.add_rectangles([[40, 60], [167, 187]])
    for method, effort in [("joint", "fast"), ("joint", "normal"), ("shift-add", "normal")]:
        widget.method.value, widget.effort.value = method, effort
        seconds_until_shown(widget)
        times = []
        for noise in (1.6, 1.8, 2, 2.2, 2.4):
            widget.noise.value = str(noise)
            times.append(seconds_until_shown(widget))
        wall, cpu = map(statistics.median, zip(*times, strict=True))
        print(f"{method:10}{effort:8}{widget.preview.layer.data.shape}  {wall:.2f} s  ({cpu:.2f} s of CPU)")
    viewer.close()


if __name__ == "__main__":
    main()
