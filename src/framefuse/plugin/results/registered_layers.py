"""A registration applied to Labels and Points layers. Needs no Qt."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Points

import framefuse as ff

from ...stack.types import Array
from ..layers.access import METADATA, full_data
from ..layers.conversion import layer_axes

_PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


def as_image(labels: Labels) -> Image:
    """An unseen stand-in, for code that takes the pixels and the place of an image."""
    placement = {key: getattr(labels, key) for key in _PLACEMENT}
    data = full_data(labels)
    return Image(data, name=labels.name, rgb=False, visible=False, contrast_limits=(0, 1), **placement)


def axes_like(layer: Image, measured: str) -> str:
    """The axes of a layer that shows the same frames as a stack with the `measured` axes."""
    plain = measured.replace("c", "")
    if layer.ndim == len(plain):
        return plain + "c" * layer.rgb
    return measured if layer.ndim + layer.rgb == len(measured) else layer_axes(layer)


def moved_points(registration: ff.Registration, points: Points, image: Image, axes: str) -> Array:
    """The layer's points, moved as `image` is. They may have another scale or origin than it has."""
    dims = axes[: image.ndim]
    shared = dims if points.ndim == len(dims) else dims.replace("c", "")
    if points.ndim != len(shared) or registration.across not in shared:
        raise ValueError(
            f"the points of {points.name!r} have {points.ndim} coordinates; "
            f"give them one for each of the axes {dims!r} of {image.name!r}"
        )
    if not len(points.data):
        return np.array(points.data)
    columns = [dims.index(dim) for dim in shared]
    world = np.zeros((len(points.data), len(dims)))
    world[:, columns] = [points.data_to_world(point) for point in points.data]
    pixels = np.array([image.world_to_data(point) for point in world])

    counted = [dims.index(dim) for dim in registration.leading + registration.across]
    spatial = [dims.index(dim) for dim in "zyx"[-len(registration.shape) :]]
    rows = np.hstack([np.rint(pixels[:, counted]), pixels[:, spatial]])
    pixels[:, spatial] = registration.apply_points(rows)[:, len(counted) :]
    world = np.array([image.data_to_world(pixel) for pixel in pixels])[:, columns]
    return np.array([points.world_to_data(point) for point in world])


def add_moved(viewer: ViewerModel, source: Labels | Points, data: Any, **placement: Any) -> Layer:
    """Add a copy of `source` with other data. It takes the place of an earlier one."""
    _, state, kind = source.as_layer_data_tuple()
    mark = {"registered": source.unique_id}
    for old in [layer for layer in viewer.layers if layer.metadata.get(METADATA) == mark]:
        viewer.layers.remove(old)
    state |= {**placement, "name": f"{source.name} registered", "metadata": {METADATA: mark}, "visible": True}
    if isinstance(source, Labels):
        state["multiscale"] = False
    return viewer.add_layer(Layer.create(data, state, kind))
