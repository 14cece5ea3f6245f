"""napari's File > Open Sample entries."""

from .. import samples
from .layers import LayerData, layer_data


def burst() -> list[LayerData]:
    data, keywords, kind = layer_data(samples.burst().compute(), "burst")
    return [(data, {**keywords, "contrast_limits": (0, 255)}, kind)]
