"""Every private part of napari that the plugin uses. Tested with napari 0.9.2.

Each is looked for before it is used. Without them the plugin still gives the same results, but napari computes
a result's frames in the window's thread.
"""

import weakref
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any

from napari.components import Dims, ViewerModel
from napari.layers import Layer

_VIEWER_HOOKS = ("_layer_slicer.submit", "_layer_slicer.events.ready")
_LAYER_HOOKS = (
    "_slicing_state._make_slice_request",
    "_slicing_state._set_unloaded_slice_id",
    "_slicing_state._set_loaded",
    "_refresh_blocked",
    "_refresh_sync",
)
_CANVAS_HOOK = "window._qt_viewer.canvas.native"
_diverted: "weakref.WeakSet[Any]" = weakref.WeakSet()


def _found(owner: object, path: str) -> Any:
    try:
        return attrgetter(path)(owner)
    except AttributeError:
        return None


def gl_widget(viewer: ViewerModel) -> Any:
    """The Qt widget that the canvas draws in, or None."""
    widget = _found(viewer, _CANVAS_HOOK)
    return widget if hasattr(widget, "makeCurrent") else None


def can_divert_slicing(viewer: ViewerModel, layer: Layer) -> bool:
    """Whether napari has all that the functions below need. Call none of them otherwise."""
    hooks = [_found(viewer, path) for path in _VIEWER_HOOKS] + [_found(layer, path) for path in _LAYER_HOOKS]
    return all(hook is not None for hook in hooks)


def divert_slicing(viewer: ViewerModel, takes: Callable[[Layer, Dims], bool]) -> bool:
    """Offer `takes` each layer that the viewer is about to slice. False if that was arranged before."""
    slicer: Any = viewer._layer_slicer
    if slicer in _diverted:
        return False
    _diverted.add(slicer)
    usual = slicer.submit

    def submit(*, layers: Iterable[Layer], dims: Dims, **options: Any) -> Any:
        return usual(layers=[layer for layer in layers if not takes(layer, dims)], dims=dims, **options)

    slicer.submit = submit
    return True


def divert_refresh(layer: Layer, reload: Callable[[], None]) -> None:
    """Make `layer.refresh` call `reload`, where it would slice in the window's thread."""
    held = weakref.ref(layer)

    def refresh(event: Any = None, *, data_displayed: bool = True, **parts: bool) -> None:
        if (alive := held()) is not None and not alive._refresh_blocked:
            alive._refresh_sync(extent=parts.get("extent", True), thumbnail=not data_displayed, force=True)
            if data_displayed:
                reload()

    layer.refresh = refresh


def request_slice(layer: Layer, dims: Dims) -> Callable[[], Any]:
    """Mark the layer as loading. What comes back computes the slice, in any thread."""
    request: Any = layer._slicing_state._make_slice_request(dims)
    layer._slicing_state._set_unloaded_slice_id(request.id)
    return request


def show_slice(viewer: ViewerModel, layer: Layer, response: Any) -> None:
    # A frame cut for the 2-D view cannot be drawn in the 3-D one.
    if response.slice_input.ndisplay == viewer.dims.ndisplay:
        viewer._layer_slicer.events.ready(value={weakref.ref(layer): response})


def mark_loaded(layer: Layer) -> None:
    layer._slicing_state._set_loaded(True)


def thumbnail_pixels(layer: Layer) -> Any:
    """The values that an image layer's thumbnail was last drawn from, or None."""
    return None if _found(layer, "_slice.empty") else _found(layer, "_slice.thumbnail.raw")
