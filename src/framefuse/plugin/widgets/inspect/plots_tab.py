"""The choice of plot, and the chart."""

from functools import partial

from magicgui.widgets import ComboBox, Container, PushButton, SpinBox

from ...layers.marks import place_at
from . import plots
from .chart import Chart
from .plots import COVERAGE, DRIFT, RINGS, SCORES, STRENGTH, Plot
from .subject import Subject
from .tab import Inspector, Tab

_QUESTIONS = {
    DRIFT: "How far did each frame move, and did any fail to match? It reads every frame.",
    COVERAGE: "Do the frames around this one fall on different parts of a pixel?",
    RINGS: "Is resolution really gained? It tests the frames around this one, in the middle of the image.",
    STRENGTH: "Which strength of prior suits this layer when it is deblurred?",
    SCORES: "How close is each frame to the truth? It computes every frame.",
}


class PlotsTab(Tab):
    def __init__(self, owner: Inspector) -> None:
        self.kind = ComboBox(label="Plot", choices=list(_QUESTIONS), tooltip="What to measure.")
        self.scale = SpinBox(label="Scale", value=2, min=2, max=8, tooltip="The enlargement to test.")
        self.run_button = PushButton(text="Measure")
        self.chart = Chart(owner.viewer)
        # Side by side, to leave the height to the chart.
        row = Container(label="Plot", widgets=[self.kind, self.run_button], layout="horizontal", labels=False)
        row.margins = (0, 0, 0, 0)
        super().__init__(owner, [row, self.scale], self.chart)
        self._plots: dict[str, Plot] = {}
        self._subject: Subject | None = None
        self.kind.changed.connect(self._show)
        self.scale.changed.connect(lambda: self.forget(COVERAGE, RINGS))
        self.run_button.changed.connect(self._measure)

    def reset(self, subject: Subject | None) -> None:
        self.controls.enabled = subject is not None
        self._subject = subject
        if subject is not None and subject.is_explainable:
            self.scale.value = max(2, subject.arguments["scale"])
        self.forget(*_QUESTIONS)

    def forget(self, *kinds: str) -> None:
        for kind in kinds:
            self._plots.pop(kind, None)
        self._show()

    def _measure(self) -> None:
        kind = self.kind.value
        try:
            subject = self.owner.subject()
            has_views = subject.frames.sizes.get("v", 1) > 1
            if kind == DRIFT or (kind in (COVERAGE, RINGS) and not has_views):
                subject.check_frames(kind)
            truth = self.owner.truth_stack() if kind == SCORES else None
        except ValueError as error:
            self.owner.complain(error)
            return
        is_there = subject.source in self.viewer.layers
        place = place_at(subject.source, subject.source_axes, self.viewer.dims.point) if is_there else {}
        if truth is not None:
            self.start(partial(plots.quality, truth), self._keep)
        elif kind == DRIFT:
            self.start(plots.drift, self._keep)
        elif kind == STRENGTH:
            self.start(partial(plots.strength, place), self._keep)
        else:
            self.start(partial(plots.assessment, self.scale.value, place), self._keep)

    def _keep(self, subject: Subject, found: dict[str, Plot]) -> None:
        self._subject = subject
        self._plots |= found
        self._show()

    def _show(self) -> None:
        kind, subject = self.kind.value, self._subject
        self.scale.visible = kind in (COVERAGE, RINGS)
        plot = self._plots.get(kind)
        self.note.setText(_QUESTIONS[kind] if plot is None else plot.note)
        if plot is None or subject is None:
            self.chart.plot(None)
        else:
            frames = {DRIFT: (subject.source, subject.source_axes), SCORES: (subject.layer, subject.axes)}
            self.chart.plot(plot.paint, frames.get(kind), subject.start("t") if kind == DRIFT else 0)
