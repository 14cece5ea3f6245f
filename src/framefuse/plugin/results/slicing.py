"""Result layers load their frames in the background, whatever napari's own setting is.

That setting is saved in the user's file, and its one thread can be neither watched nor cancelled. So this
takes our layers out of the viewer's slicer, which is private to napari, and leaves all others to it.
"""

import weakref
from collections.abc import Callable
from typing import Any

from napari.components import Dims, ViewerModel
from napari.layers import Image, Layer

from .. import private
from ..layers.removal import guard_removal
from ..work.jobs import Job, notify


class FrameLoader:
    """Loads one frame of a layer at a time. Of those asked for meanwhile, only the last is kept."""

    def __init__(self, viewer: ViewerModel, layer: Image) -> None:
        self._viewer, self._layer = weakref.ref(viewer), weakref.ref(layer)
        self._job: Job | None = None
        self._waiting: Any = None
        self.ticked: Callable[[Job], object] = lambda job: None
        self.warned: Callable[[str], object] | None = None

    def request(self, dims: Dims) -> None:
        layer = self._layer()
        if layer is not None:
            self._waiting = private.request_slice(layer, dims)
            if self._job is None:
                self._start()

    def stop(self) -> None:
        job, self._job, self._waiting = self._job, None, None
        if job is not None:
            job.cancel()

    def reload(self) -> None:
        layer, viewer = self._layer(), self._viewer()
        if layer is not None and viewer is not None and layer.visible and layer in viewer.layers:
            self.request(viewer.dims)

    def _start(self) -> None:
        request, self._waiting = self._waiting, None
        self._job = Job(
            lambda _: request(), self._show, ticked=self._tick, failed=self._fail, warned=self.warned
        )

    def _show(self, response: Any) -> None:
        layer, viewer = self._layer(), self._viewer()
        if layer is not None and viewer is not None:
            private.show_slice(viewer, layer, response)

    def _fail(self, error: Exception) -> None:
        self._give_up()
        notify(error)

    def _give_up(self) -> None:
        """Hides the layer, or it would pass an old frame off as the current one."""
        self.stop()
        if (layer := self._layer()) is not None:
            layer.visible = False
            private.mark_loaded(layer)

    def _tick(self, job: Job) -> None:
        if job is self._job and job.cancelled:
            self._give_up()
        elif job is self._job and not job.running:
            self._job = None
            if self._waiting is not None:
                self._start()
        self.ticked(job)


_loaders: "weakref.WeakKeyDictionary[Layer, FrameLoader]" = weakref.WeakKeyDictionary()


def loader_of(layer: Layer) -> FrameLoader | None:
    return _loaders.get(layer)


def load_in_background(viewer: ViewerModel, layer: Image) -> None:
    """Call it before the layer is added."""
    if not private.can_divert_slicing(viewer, layer):
        return  # In a napari built otherwise, the layer still works, with napari's own slicing.
    if private.divert_slicing(viewer, _take):
        guard_removal(viewer)
        viewer.layers.events.removed.connect(_stop_removed)
    loader = _loaders[layer] = FrameLoader(viewer, layer)
    private.divert_refresh(layer, loader.reload)
    layer.events.visible.connect(_stop_hidden)


def _take(layer: Layer, dims: Dims) -> bool:
    is_ours = bool(layer.visible) and layer in _loaders
    if is_ours:
        _loaders[layer].request(dims)
    return is_ours


def _stop_removed(event: Any) -> None:
    if event.value in _loaders:
        _loaders[event.value].stop()


def _stop_hidden(event: Any) -> None:
    if not event.source.visible:
        _loaders[event.source].stop()
