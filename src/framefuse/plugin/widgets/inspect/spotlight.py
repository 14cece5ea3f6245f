"""Makes one layer what the canvas shows, and puts the viewer back afterwards."""

from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...layers.access import notes_of
from ...results.stacking import BOX
from .subject import is_overlay


class Spotlight:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._changes: list[tuple[Any, str, Any, Any]] = []

    def on(self, layer: Image) -> None:
        """Hide what lies above `layer`, but for Inspect's layers and the box, and keep what is below from mixing in."""
        layers = self._viewer.layers
        self._set(self._viewer.canvas.grid, "enabled", False)
        for other in list(layers)[layers.index(layer) + 1 :]:
            if not is_overlay(other) and notes_of(other).get("role") != BOX:
                self._set(other, "visible", False)
        for key, value in {"blending": "translucent", "opacity": 1, "visible": True}.items():
            self._set(layer, key, value)

    def off(self) -> None:
        """What the user has changed meanwhile stays."""
        while self._changes:
            item, key, before, ours = self._changes.pop()
            is_gone = isinstance(item, Layer) and item not in self._viewer.layers
            if not is_gone and getattr(item, key) == ours:
                setattr(item, key, before)

    def _set(self, item: Any, key: str, value: Any) -> None:
        if getattr(item, key) != value:
            self._changes.append((item, key, getattr(item, key), value))
            setattr(item, key, value)
