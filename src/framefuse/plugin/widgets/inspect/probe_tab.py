"""Click a pixel of the result to see the samples that made it."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import matplotlib
import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Points

from ....plots.samples import draw_samples
from ....plots.style import RED
from ....stages.assessing.inspection import Samples, probe
from ...layers.marks import place_at
from ...layers.placement import transform_of
from ...work.jobs import Job
from .chart import Chart
from .subject import Subject, mark_as_overlay
from .tab import NEEDS_A_RESULT, Inspector, Tab

_CLICK_SLACK = 4  # Screen pixels. A longer drag pans the view.
_MOST_POINTS = 5000


class ProbeTab(Tab):
    """It listens to the canvas while it is the tab on show."""

    def __init__(self, owner: Inspector) -> None:
        self.marked = CheckBox(
            text="Mark the samples on the image",
            value=True,
            tooltip="Squares on the source's pixels, coloured by weight. The slider shows each frame's.",
        )
        self.chart = Chart(owner.viewer)
        super().__init__(owner, [self.marked], self.chart)
        self.controls.labels = False
        self.samples: Samples | None = None
        self._marks: list[Points] = []
        self.marked.changed.connect(self._show_marks)
        callbacks, listener = self.viewer.mouse_drag_callbacks, self._on_press
        callbacks.append(listener)
        self.destroyed.connect(lambda: listener in callbacks and callbacks.remove(listener))

    def reset(self, subject: Subject | None) -> None:
        self.controls.enabled = subject is not None and subject.is_explainable
        invitation = "Click a pixel of the result to see which samples of which frames made it."
        self.note.setText(invitation if self.controls.enabled else NEEDS_A_RESULT)
        self.samples = None
        self.chart.plot(None)
        self._remove_marks()

    def probe_at(self, world: Any) -> None:
        subject = self.owner.subject()
        place = place_at(subject.layer, subject.axes[: subject.layer.ndim], world)
        sizes = subject.image.sizes
        if all(0 <= index < sizes[dim] for dim, index in place.items() if dim in sizes):
            self.start(partial(_samples, place), partial(self._show, place))

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        if event.button != 1 or not (self.isVisible() and self.controls.enabled):
            return
        pressed, world = np.array(event.pos), event.position
        yield
        while event.type == "mouse_move":
            yield
        if np.abs(event.pos - pressed).max() <= _CLICK_SLACK:
            self.probe_at(world)

    def _show(self, place: dict[str, int], subject: Subject, samples: Samples) -> None:
        self.samples = samples
        self._remove_marks()
        where = ", ".join(f"{dim} {index}" for dim, index in place.items() if dim in subject.image.dims)
        if not len(samples.weight):
            self.note.setText(f"No sample reaches {where}: it was filled from the pixels around it.")
            self.chart.plot(None)
            return
        frames = len(set(zip(samples.time, samples.view, strict=True)))
        self.note.setText(
            f"Pixel {where}. Frames: {frames}. Samples: {len(samples.weight)}, "
            f"worth {1 / np.square(samples.weight).sum():.1f} of equal weight. Click a bar to go to its frame."
        )
        self.chart.plot(
            partial(draw_samples, samples=samples), (subject.source, subject.source_axes), subject.start("t")
        )
        self.owner.spotlight.on(subject.layer)
        self._marks = [_pixel_mark(subject, place)]
        if subject.recipe is not None and subject.recipe.unpack is None:
            self._marks.insert(0, _sample_marks(subject, place, samples))
        for layer in self._marks:
            mark_as_overlay(layer)
            self.viewer.add_layer(layer)
            layer.editable = False
        self.viewer.layers.selection.active = subject.layer
        self._show_marks()

    def _show_marks(self) -> None:
        for layer in self._marks[:-1]:
            layer.visible = self.marked.value

    def _remove_marks(self) -> None:
        marks, self._marks = self._marks, []
        self.owner.remove(marks)


def _samples(place: dict[str, int], subject: Subject, job: Job) -> Samples:
    assert subject.recipe is not None
    return probe(subject.recipe.stage, subject.frames, subject.arguments, place)


def _pixel_mark(subject: Subject, place: dict[str, int]) -> Points:
    return Points(
        [(place["y"], place["x"])],
        name="probed pixel",
        size=0.6,
        face_color=RED,
        border_width=0,
        canvas_size_limits=(8, 10000),
        **transform_of(subject.layer, [subject.axes.index(dim) for dim in "yx"]),
    )


def _sample_marks(subject: Subject, place: dict[str, int], samples: Samples) -> Points:
    source, axes = subject.source, subject.source_axes[: subject.source.ndim]
    known = {"v": samples.view, "t": samples.time, "y": samples.row, "x": samples.col}
    known = {dim: indices + subject.start(dim) for dim, indices in known.items()}
    # Other views that were chosen as layers are not on the source.
    kept = np.flatnonzero((samples.view == 0) | ("v" in axes))[:_MOST_POINTS]
    points = np.stack(
        [known[dim][kept] if dim in known else np.full(len(kept), place[dim]) for dim in axes], 1
    )
    weights = np.abs(samples.weight[kept]) / np.abs(samples.weight).max()
    return Points(
        points,
        name="probe's samples",
        features={"weight": samples.weight[kept]},
        symbol="square",
        size=0.9,
        face_color=matplotlib.colormaps["viridis"](weights) if len(kept) else "white",
        border_width=0,
        opacity=0.8,
        **transform_of(source, range(source.ndim)),
    )
