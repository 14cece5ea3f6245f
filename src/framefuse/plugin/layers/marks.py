"""Places on an image layer, for the points, arrows and lines drawn over it. Needs no Qt."""

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image


def place_at(layer: Image, axes: str, world: Sequence[float]) -> dict[str, int]:
    """The index along each axis of the pixel at `world`. It may lie outside the layer."""
    indices = np.floor(np.asarray(layer.world_to_data(world)) + 0.5).astype(int)
    return dict(zip(axes, indices.tolist(), strict=False))


def go_to_frame(viewer: ViewerModel, layer: Image, axes: str, frame: float) -> None:
    if "t" in axes:
        axis = axes.index("t")
        index = np.zeros(layer.ndim)
        index[axis] = np.clip(round(frame), 0, layer.level_shapes[0][axis] - 1)
        viewer.dims.set_point(viewer.dims.ndim - layer.ndim + axis, layer.data_to_world(index)[axis])
