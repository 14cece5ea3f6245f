"""The controls that choose a part of the stack: a box, and a range of frames."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, Container, LineEdit, PushButton
from napari.layers import Shapes
from qtpy.QtCore import QTimer

from ..layers.access import METADATA
from ..results.stacking import BOX
from ..work.preview import Region, drawn_region
from .owner import OfSource

_SMALLEST_SIDE = 8


class Box(OfSource, Container):
    """A rectangle on the canvas. It stays until its layer is deleted."""

    def __init__(self, drawn: Callable[[], object]) -> None:
        self._drawn = drawn
        self.draw = PushButton(
            text="Draw",
            tooltip="Then drag on the image. The result covers only that box. Draw again to replace it.",
        )
        self.clear_button = PushButton(text="Clear", tooltip="Use the whole frame again.")
        self.follow = CheckBox(
            text="Follow",
            tooltip="Track what is in the box, such as a number plate, and make a still of it alone.",
        )
        parts = [self.draw, self.clear_button, self.follow]
        super().__init__(label="Box", widgets=parts, layout="horizontal", labels=False)
        self.margins = (0, 0, 0, 0)
        self.layer: Shapes | None = None
        self.draw.changed.connect(self._start)
        self.clear_button.changed.connect(self._remove)

    def source_changed(self) -> None:
        """Also called when the list of layers changes."""
        if self.layer is not None and self.layer not in self.owner.viewer.layers:
            self.layer, self.follow.value = None, False
        self.draw.enabled = self.owner.source.value is not None
        self.clear_button.enabled = self.layer is not None

    def region(self) -> Region:
        """Empty while there is no box."""
        source = self.owner.source.value
        region = None if self.layer is None else drawn_region(self.layer, source, self.owner.source_axes())
        if region is None and self.follow.value:
            raise ValueError("Follow needs a box. Press Draw, and drag around the object.")
        if region and min(span.stop - span.start for span in region.values()) < _SMALLEST_SIDE:
            raise ValueError(
                f"The box covers fewer than {_SMALLEST_SIDE} pixels a side of {source.name!r}. "
                "Draw it again, or press Clear."
            )
        return region or {}

    def _start(self) -> None:
        follows, source, viewer = self.follow.value, self.owner.source.value, self.owner.viewer
        self._remove()
        grid = {key: getattr(source, key)[-2:] for key in ("scale", "units")}
        shapes = Shapes(ndim=2, name="box", face_color="transparent", edge_color="cyan", opacity=1, **grid)
        shapes.current_edge_width = max(source.level_shapes[0][-2:]) / 400
        shapes.metadata[METADATA] = {"role": BOX}
        viewer.add_layer(shapes)
        shapes.mode = "add_rectangle"
        shapes.events.data.connect(self._edited)
        self.layer, self.follow.value, self.clear_button.enabled = shapes, follows, True

    def _edited(self, event: Any) -> None:
        if event.action == "added":  # The next drag then adjusts this box. napari is still drawing it now.
            QTimer.singleShot(0, partial(setattr, event.source, "mode", "select"))
        if event.action in ("added", "changed"):
            self._drawn()

    def _remove(self) -> None:
        if self.layer is not None:
            self.owner.viewer.layers.remove(self.layer)


class FrameRange(OfSource, LineEdit):
    def __init__(self) -> None:
        super().__init__(
            label="Frames", tooltip="START:STOP uses only these frames, counting from 0, with STOP left out."
        )

    def source_changed(self) -> None:
        self.native.setPlaceholderText(f"all, 0:{self.owner.sizes().get('t', 1)}")

    def region(self) -> Region:
        """Empty for all frames."""
        text, count = self.value.strip(), self.owner.sizes().get("t", 0)
        if text in ("", "all"):
            return {}
        match = re.fullmatch(r"(\d*) *: *(\d*)", text)
        if match is None or not (kept := range(count)[int(match[1] or 0) : int(match[2] or count)]):
            raise ValueError(f"Frames is {text!r}; give START:STOP within 0:{count}, or leave it empty")
        return {"t": slice(kept.start, kept.stop)}
