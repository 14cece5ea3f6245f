"""The result against plain interpolation, by swipe or flicker."""

from typing import Any

import numpy as np
import xarray as xr
from magicgui.widgets import RadioButtons, Slider
from napari.layers import Image, Vectors
from qtpy.QtCore import QTimer

from ....plots.style import AMBER
from ...layers.placement import transform_of
from ...work.comparisons import baseline
from ...work.jobs import Job
from ...work.recipe import recipe_of
from .subject import Subject, hide_overlays, mark_as_overlay
from .tab import Inspector, Tab

OFF, RESULT, BASELINE, SWIPE, FLICKER = "Off", "Result", "Baseline", "Swipe", "Flicker"
_NOTES = {
    RESULT: "Showing the result alone.",
    OFF: "Is it better than enlarging one frame? The baseline is that frame, by cubic interpolation.",
    BASELINE: "Showing the baseline: one frame, by cubic interpolation.",
    SWIPE: "The baseline is left of the line, and the result right of it.",
}
_FLICKER_MILLISECONDS = 600
_SHARED = ("colormap", "contrast_limits", "gamma", "interpolation2d")


class CompareTab(Tab):
    def __init__(self, owner: Inspector) -> None:
        self.mode = RadioButtons(
            label="Show",
            choices=[OFF, RESULT, BASELINE, SWIPE, FLICKER],
            tooltip="Swipe puts the two side by side. Flicker shows them in turn. "
            "Off puts the layers back as they were.",
        )
        self.mode.value = OFF
        self.split = Slider(label="Line", value=50, min=1, max=100, tooltip="Where the swipe divides them.")
        super().__init__(owner, [self.mode, self.split])
        self._subject: Subject | None = None
        self._baseline: Image | None = None
        self._whole: Any = None
        self._line: Vectors | None = None
        self._job: Job | None = None
        self._timer = QTimer(self)
        self._timer.setInterval(_FLICKER_MILLISECONDS)
        self._timer.timeout.connect(self._flick)
        self.mode.changed.connect(self._choose)
        self.split.changed.connect(self._cut)
        self.viewer.layers.events.removed.connect(self._on_removed)
        self.viewer.layers.events.moved.connect(self._on_moved)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def reset(self, subject: Subject | None) -> None:
        self.mode.value = OFF
        self._choose()
        self._subject = None
        self.controls.enabled = subject is not None and subject.recipe is not None
        if not self.controls.enabled:
            self.note.setText("Choose a result, such as one of Super-resolve.")

    def hideEvent(self, event: Any) -> None:
        """A flicker without its note would leave no telling which is which."""
        super().hideEvent(event)
        if self.mode.value == FLICKER:
            self.mode.value = OFF

    def _choose(self) -> None:
        mode = self.mode.value
        self._timer.stop()
        self.split.visible = mode == SWIPE
        self.note.setText(_NOTES.get(mode, ""))
        line, self._line = self._line, None
        self.owner.remove([] if line is None else [line])
        if mode in (OFF, RESULT) and self._job is not None:
            self._job.cancel()
        if mode == OFF:
            old, self._baseline, self._whole = self._baseline, None, None
            self.owner.remove([] if old is None else [old])
            self.owner.spotlight.off()
            return
        hide_overlays(self.viewer)
        layer, layers = self.owner.layer.value, self.viewer.layers
        if layer is not None:
            self.owner.spotlight.on(layer)
            recipe = recipe_of(layer)
            if recipe is not None and recipe.stage == "register" and mode in (BASELINE, SWIPE):
                self.note.setText(f"{_NOTES[mode]} Here the baseline is the frame before it was moved.")
        if mode == RESULT:
            return
        if self._baseline is None:
            self.note.setText("Making the baseline…")
            if self._job is None or self._job.cancelled:
                self._fetch()
            return
        if layers.index(self._baseline) < layers.index(layer):
            layers.move(layers.index(self._baseline), len(layers))
        self._cut()
        self._baseline.opacity, self._baseline.visible = 1, True
        if mode == FLICKER:
            self._flick()
            self._timer.start()

    def _fetch(self) -> None:
        """In a job of its own, since a job of another tab would cancel one that the bar ran."""
        try:
            subject = self.owner.subject()
        except ValueError as error:
            self.owner.complain(error)
            return
        self.owner.jobs.cancel()  # A map that arrived later would hide the comparison.
        self._job = Job(
            lambda _: baseline(subject.frames, subject.image, subject.arguments),
            lambda values: self._add(subject, values) if subject.is_current else None,
            ticked=self._tick,
            failed=self.owner.complain,
            warned=self.owner.jobs.warned,
        )
        self.owner.jobs.native.destroyed.connect(self._job.cancel)

    def _tick(self, job: Job) -> None:
        if self.owner.jobs.is_destroyed:
            return
        self.owner.jobs.follow(job)
        if job is not self._job:
            return
        if not job.running:
            self._job = None
        is_lost = job.cancelled or not job.running
        if is_lost and self._baseline is None and self.mode.value != RESULT:
            self.mode.value = OFF  # Or both sides would show the result.

    def _add(self, subject: Subject, values: xr.DataArray) -> None:
        if self.mode.value == OFF:
            return
        self._baseline = subject.overlay("baseline", values, blending="translucent")
        self.viewer.layers.selection.active = subject.layer
        self._subject, self._whole = subject, self._baseline.data
        for key in _SHARED:
            for layer in (subject.layer, self._baseline):
                getattr(layer.events, key).connect(self._match)
        self._choose()

    def _match(self, event: Any) -> None:
        """A comparison is fair only while both layers are drawn alike."""
        if self._subject is None or self._baseline is None:
            return
        pair = [self._subject.layer, self._baseline]
        if event.source in pair:
            pair.remove(event.source)
            for key in _SHARED:
                if getattr(pair[0], key) != getattr(event.source, key):
                    setattr(pair[0], key, getattr(event.source, key))

    def _cut(self) -> None:
        if self._baseline is None or self._subject is None:
            return
        # Counted from the right, as napari lines layers up.
        rows, cols = (self._subject.axes.index(dim) - len(self._subject.axes) for dim in "yx")
        height, width = self._whole.shape[rows], self._whole.shape[cols]
        is_swipe = self.mode.value == SWIPE
        kept = max(1, round(width * self.split.value / 100)) if is_swipe else width
        if self._baseline.data.shape[cols] != kept:
            self._baseline.data = self._whole[(..., slice(kept), *[slice(None)] * (-1 - cols))]
        if not is_swipe:
            return
        line = np.array([[(-0.5, kept - 0.5), (height, 0)]])
        if self._line is None:
            over = transform_of(self._subject.layer, [self._subject.axes.index(dim) for dim in "yx"])
            self._line = Vectors(
                line,
                name="swipe",
                vector_style="line",
                edge_color=AMBER,
                edge_width=max(width / 400, 0.5),
                **over,
            )
            mark_as_overlay(self._line)
            self.viewer.add_layer(self._line)
            self.viewer.layers.selection.active = self._subject.layer
        self._line.data = line

    def _flick(self) -> None:
        if self._baseline is not None:
            # Hiding the layer instead would slice it again at each turn.
            self._baseline.opacity = 0 if self._baseline.opacity else 1
            self.note.setText(f"Showing the {'baseline' if self._baseline.opacity else 'result'}.")

    def _on_moved(self) -> None:
        if self.mode.value != OFF and self._baseline is not None:
            self.owner.later(lambda: None if self.mode.value == OFF else self._choose())

    def _on_removed(self, event: Any) -> None:
        if event.value is self._line:
            self._line = None
        if event.value is self._baseline:
            self._baseline = self._whole = None
            # Not at once: napari may be in the middle of removing several layers.
            self.owner.later(lambda: setattr(self.mode, "value", OFF))
