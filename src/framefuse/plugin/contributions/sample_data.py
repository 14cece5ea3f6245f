"""napari's File > Open Sample entries."""

from functools import partial

import numpy as np

from ... import samples
from ..layers.conversion import LayerData, layer_data
from .reader import in_view


def _sample(name: str) -> list[LayerData]:
    stack = getattr(samples, name)().compute()
    data, keywords, kind = in_view(layer_data(stack, name))
    return [(data, {**keywords, "contrast_limits": (0, max(255, np.nanpercentile(stack, 99.9)))}, kind)]


burst = partial(_sample, "burst")
cells = partial(_sample, "cells")
moving = partial(_sample, "moving")
interlaced = partial(_sample, "interlaced")
stereo = partial(_sample, "stereo")
clouds = partial(_sample, "clouds")
