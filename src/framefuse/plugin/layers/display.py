"""What a reader cannot tell napari by keywords: the contrast slider's range, and thumbnails of deep colour."""

from typing import Any

import napari
import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ..private import thumbnail_pixels
from .access import notes_of, unwrapped
from .removal import guard_removal

_CANVAS_FILLED = 0.95  # As napari's own reset of the view leaves it.


def finish_layers(viewer: ViewerModel | None = None) -> None:
    """Set the slider range and the thumbnail of our layers, present and future. Defaults to the current viewer."""
    viewer = unwrapped(napari.current_viewer() if viewer is None else viewer)
    if viewer is not None:
        guard_removal(viewer)
        viewer.layers.events.inserted.connect(_inserted)  # napari connects a function only once.
        for layer in viewer.layers:
            _finish(layer)


def _inserted(event: Any) -> None:
    _finish(event.value)


def _finish(layer: Layer) -> None:
    notes = notes_of(layer)
    if not isinstance(layer, Image) or not notes:
        return
    source = notes["over"]() if "over" in notes else None
    slider = notes.pop("slider", None)
    if source is not None and list(source.contrast_limits) == list(layer.contrast_limits_range):
        slider = source.contrast_limits_range
    if slider is not None:
        low, high = layer.contrast_limits
        layer.contrast_limits_range = min(slider[0], low), max(slider[1], high)
    if notes.pop("bring_into_view", False):
        _bring_into_view(layer)
    if layer.rgb and layer.dtype != np.uint8:
        layer.events.thumbnail.connect(_thumbnail_changed)
        _draw_thumbnail(layer)


def _bring_into_view(layer: Image) -> None:
    """napari fits the sliders and the camera only to its first layer, so a later file may be out of sight."""
    viewer = unwrapped(napari.current_viewer())
    if viewer is None or layer not in viewer.layers or len(viewer.layers) == 1:
        return
    shape = np.array(layer.level_shapes[0])
    index, middle = np.rint(layer.world_to_data(viewer.dims.point)), layer.data_to_world(shape // 2)
    for axis in np.flatnonzero((index < 0) | (index >= shape)):
        viewer.dims.set_point(viewer.dims.ndim - layer.ndim + int(axis), middle[axis])
    # A dark frame or another channel of the same field leaves the user's zoom alone.
    field = layer.extent.world[:, -2:]
    others = (each for each in viewer.layers if each is not layer and each.visible)
    if not any(np.allclose(each.extent.world[:, -2:], field) for each in others):
        _fit_camera(viewer, layer)


def _fit_camera(viewer: ViewerModel, layer: Image) -> None:
    """napari's `fit_to_view` raises for a layer with fewer axes than the viewer."""
    if layer.ndim == viewer.dims.ndim:
        viewer.fit_to_view(layers=[layer])
        return
    lacking = viewer.dims.ndim - layer.ndim
    half_pixel = layer.extent.step / 2
    corners = np.pad(layer.extent.world + np.array([-half_pixel, half_pixel]), ((0, 0), (lacking, 0)))
    low, high = corners[:, list(viewer.dims.displayed)]
    viewer.scene.camera.center = tuple((low + high) / 2)
    size = np.where(high > low, high - low, 1)[-2:]
    viewer.scene.camera.zoom = _CANVAS_FILLED * np.min(viewer.canvas.viewbox_size(viewer.layers) / size)


def _thumbnail_changed(event: Any) -> None:
    _draw_thumbnail(event.source)


def _draw_thumbnail(layer: Image) -> None:
    """napari's own ignores the contrast of a colour layer, and takes 1 for white unless it has 8 bits."""
    pixels = thumbnail_pixels(layer)
    if pixels is None or pixels.ndim != 3 or not pixels.size:
        return
    shrink = max(np.divide(pixels.shape[:2], layer.thumbnail.shape[:2]))
    rows, columns = (
        (np.arange(max(int(size / shrink), 1)) * shrink).astype(int) for size in pixels.shape[:2]
    )
    colours = as_shown(pixels[rows][:, columns, :3], layer.contrast_limits, layer.gamma)
    alpha = np.full((*colours.shape[:2], 1), round(255 * layer.opacity), np.uint8)
    with layer.events.thumbnail.blocker(_thumbnail_changed):
        layer.thumbnail = np.concatenate([colours, alpha], axis=-1)


def as_shown(values: np.ndarray, limits: Any, gamma: float = 1.0, nodata: float | None = None) -> np.ndarray:
    """In 8 bits, as napari draws them. Missing values are black."""
    low, high = map(float, limits)
    shown = np.nan_to_num((values.astype(float) - low) / (high - low)).clip(0, 1) ** gamma
    if nodata is not None:
        shown[values == nodata] = 0
    rounded: np.ndarray = np.rint(255 * shown).astype(np.uint8)
    return rounded
