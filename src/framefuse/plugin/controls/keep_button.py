"""The button that keeps the next run from replacing a result."""

import weakref
from collections.abc import Callable

from magicgui.widgets import PushButton
from napari.components import ViewerModel
from napari.layers import Image

from ..results.image_layers import is_kept, keep


class KeepButton(PushButton):
    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__(
            text="Keep",
            enabled=False,
            tooltip="Keep the last result, to compare settings. The next run then adds a layer of its own.",
        )
        self._viewer = viewer
        self._layer: Callable[[], Image | None] = lambda: None
        self.changed.connect(self._keep)
        for event in (viewer.layers.events.removed, viewer.layers.events.renamed):
            event.connect(self._update)

    def offer(self, layer: Image) -> None:
        self._layer = weakref.ref(layer)
        self._update()

    def _keep(self) -> None:
        if (layer := self._layer()) is not None:
            keep(self._viewer, layer)

    def _update(self) -> None:
        layer = self._layer()
        self.enabled = layer is not None and layer in self._viewer.layers and not is_kept(layer)
