"""Open napari from the command line."""

from collections.abc import Mapping, Sequence
from typing import Any

import napari
import xarray as xr
from qtpy.QtWidgets import QApplication

from .contributions.reader import read_layers
from .layers.conversion import layer_data


def show_files(paths: Sequence[str], axes: str | None, **reading: Any) -> None:
    """Show each file as a layer beside the main widgets, until the window is closed. `reading` goes to the reader."""
    open_workbench(paths, axes, **reading)
    napari.run()


def open_workbench(paths: Sequence[str] = (), axes: str | None = None, **reading: Any) -> napari.Viewer:
    layers = [layer for path in paths for layer in read_layers(path, axes, **reading)]
    viewer = napari.Viewer(title="framefuse")
    for data, keywords, _ in layers:
        viewer.add_image(data, **keywords)
    docks = []
    for name in ("Super-resolve", "Register", "Inspect"):
        docks.append(viewer.window.add_plugin_dock_widget("framefuse", name)[0])
        QApplication.processEvents()  # Each then takes its tab, in this order.
    docks[0].raise_()
    return viewer


def show(stacks: Mapping[str, xr.DataArray]) -> None:
    """Show stacks side by side with the first one's contrast, until the window is closed."""
    viewer = napari.Viewer(title="framefuse")
    # The grid starts with the top layer.
    for name, stack in reversed(list(stacks.items())):
        data, keywords, _ = layer_data(stack, name)
        viewer.add_image(data, **keywords).name_overlay.visible = True
    for layer in viewer.layers:
        layer.contrast_limits = viewer.layers[-1].contrast_limits
    viewer.window.add_plugin_dock_widget("framefuse", "Super-resolve")
    viewer.canvas.grid.enabled = True
    viewer.canvas.grid.stride = -1
    viewer.dims.current_step = (0,) * viewer.dims.ndim
    viewer.reset_view()
    napari.run()
