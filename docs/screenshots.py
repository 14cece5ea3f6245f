"""Remake the pictures in docs/images from the samples. It needs a screen.

usage: xvfb-run -a -s "-screen 0 1600x1000x24" python docs/screenshots.py
"""

import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import napari
from PIL import Image
from qtpy.QtWidgets import QApplication

from framefuse.plugin.show import open_workbench
from framefuse.plugin.work.jobs import any_running

IMAGES = Path(__file__).with_name("images")


def settle() -> None:
    """Until nothing has run for a second."""
    quiet_since = time.monotonic()
    while time.monotonic() - quiet_since < 1:
        QApplication.processEvents()
        time.sleep(0.01)
        if any_running():
            quiet_since = time.monotonic()


def press(button: Any) -> None:
    button.native.click()
    settle()


def shoot(viewer: napari.Viewer, name: str) -> None:
    viewer.reset_view()
    settle()
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(IMAGES / name, optimize=True)


def tour() -> None:
    viewer = open_workbench()
    viewer.window.resize(1200, 720)
    viewer.open_sample("framefuse", "cells")
    _, widget = viewer.window.add_plugin_dock_widget("framefuse", "Super-resolve")
    widget.output.value = "Still, at the mean position"
    press(widget.run_button)
    shoot(viewer, "napari.png")

    dock, inspect = viewer.window.add_plugin_dock_widget("framefuse", "Inspect")
    dock.raise_()
    inspect.compare.mode.value = "Swipe"
    settle()
    inspect.tabs.setCurrentWidget(inspect.plots)
    inspect.plots.kind.value = "Ring correlation"
    press(inspect.plots.run_button)
    shoot(viewer, "inspect.png")
    viewer.close()


if __name__ == "__main__":
    subprocess.run(
        [sys.executable, "-m", "framefuse", "demo", "-o", IMAGES / "demo.png", "--overwrite"], check=True
    )
    tour()
