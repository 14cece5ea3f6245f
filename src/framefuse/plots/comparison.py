"""The demo's picture."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

_ZOOM = 2
_GAP = 8
_CAPTION = 48
_DPI = 100


def draw_comparison(panels: Mapping[str, xr.DataArray]) -> np.ndarray:
    """Square images of 0 to 255, side by side at one size under their captions, as uint8 RGB."""
    # Laid out in whole pixels, so that drawing adds no resampling artefacts of its own.
    side = _ZOOM * max(len(image) for image in panels.values())
    width, height = len(panels) * (side + _GAP) + _GAP, side + _GAP + _CAPTION
    figure = Figure(figsize=(width / _DPI, height / _DPI), dpi=_DPI, facecolor="white")
    for index, (caption, image) in enumerate(panels.items()):
        left = _GAP + index * (side + _GAP)
        axes = figure.add_axes((left / width, _GAP / height, side / width, side / height))
        axes.imshow(image, cmap="gray", vmin=0, vmax=255, interpolation="nearest")
        axes.set_title(caption, fontsize=19, pad=10)
        axes.set_axis_off()
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]
