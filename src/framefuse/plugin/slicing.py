"""Result layers load their frames in the background, whatever napari's own setting is.

That setting is saved in the user's file, and its one thread can be neither watched nor cancelled. So this
takes our layers out of the viewer's slicer, which is private to napari, and leaves all others to it.
"""

import weakref
from collections.abc import Callable, Iterable
from typing import Any

from napari.components import Dims, ViewerModel
from napari.layers import Image, Layer

from .jobs import Job, notify
from .removal import guard_removal


class FrameLoader:
    """Loads one frame of a layer at a time. Of those asked for meanwhile, only the last is kept."""

    def __init__(self, viewer: ViewerModel, layer: Image) -> None:
        self._viewer, self._layer = weakref.ref(viewer), weakref.ref(layer)
        self._job: Job | None = None
        self._waiting: Any = None
        self.ticked: Callable[[Job], object] = lambda job: None

    def request(self, dims: Dims) -> None:
        layer = self._layer()
        if layer is not None:
            self._waiting = layer._slicing_state._make_slice_request(dims)
            layer._slicing_state._set_unloaded_slice_id(self._waiting.id)
            if self._job is None:
                self._start()

    def stop(self) -> None:
        job, self._job, self._waiting = self._job, None, None
        if job is not None:
            job.cancel()

    def refresh(self, event: Any = None, *, data_displayed: bool = True, **parts: bool) -> None:
        """Stands in for `Layer.refresh`, which would slice in the window's thread."""
        layer, viewer = self._layer(), self._viewer()
        if layer is None or viewer is None or layer._refresh_blocked:
            return
        layer._refresh_sync(extent=parts.get("extent", True), thumbnail=not data_displayed, force=True)
        if data_displayed and layer.visible and layer in viewer.layers:
            self.request(viewer.dims)

    def _start(self) -> None:
        request, self._waiting = self._waiting, None
        self._job = Job(lambda _: request(), self._show, ticked=self._tick, failed=self._fail)

    def _show(self, response: Any) -> None:
        layer, viewer = self._layer(), self._viewer()
        if layer is None or viewer is None:
            return
        dims = response.slice_input
        # A frame cut for the 2-D view cannot be drawn in the 3-D one.
        if dims.ndisplay == viewer.dims.ndisplay:
            viewer._layer_slicer.events.ready(value={self._layer: response})

    def _fail(self, error: Exception) -> None:
        self._give_up()
        notify(error)

    def _give_up(self) -> None:
        """Hides the layer, or it would pass an old frame off as the current one."""
        self.stop()
        if (layer := self._layer()) is not None:
            layer.visible = False
            layer._slicing_state._set_loaded(True)

    def _tick(self, job: Job) -> None:
        if job is self._job and job.cancelled:
            self._give_up()
        elif job is self._job and not job.running:
            self._job = None
            if self._waiting is not None:
                self._start()
        self.ticked(job)


_loaders: "weakref.WeakKeyDictionary[Layer, FrameLoader]" = weakref.WeakKeyDictionary()
_shared_viewers: "weakref.WeakSet[Any]" = weakref.WeakSet()


def loader_of(layer: Layer) -> FrameLoader | None:
    return _loaders.get(layer)


def load_in_background(viewer: ViewerModel, layer: Image) -> None:
    """Call it before the layer is added."""
    slicer = getattr(viewer, "_layer_slicer", None)
    if slicer is None or not hasattr(getattr(layer, "_slicing_state", None), "_make_slice_request"):
        return  # In a napari built otherwise, the layer still works, with napari's own slicing.
    if slicer not in _shared_viewers:
        _shared_viewers.add(slicer)
        _share(slicer)
        guard_removal(viewer)
        viewer.layers.events.removed.connect(_stop_removed)
    loader = _loaders[layer] = FrameLoader(viewer, layer)
    layer.refresh = loader.refresh
    layer.events.visible.connect(_stop_hidden)


def _share(slicer: Any) -> None:
    usual = slicer.submit

    def submit(*, layers: Iterable[Layer], dims: Dims, **options: Any) -> Any:
        others = []
        for layer in layers:
            if layer.visible and layer in _loaders:
                _loaders[layer].request(dims)
            else:
                others.append(layer)
        return usual(layers=others, dims=dims, **options)

    slicer.submit = submit


def _stop_removed(event: Any) -> None:
    if event.value in _loaders:
        _loaders[event.value].stop()


def _stop_hidden(event: Any) -> None:
    if not event.source.visible:
        _loaders[event.source].stop()
