"""Maps over the result, and the motion over its source."""

from functools import partial

import numpy as np
import xarray as xr
from magicgui.widgets import PushButton

import framefuse as ff

from ....stages.assessing.inspection import MAPS, explaining_map
from ....stages.sensor import ARGUMENTS
from ...controls.fold import row
from ...layers.marks import place_at
from ...results.motion_layers import Motion, add_motion
from ...work.comparisons import error_map
from ...work.computing import remembering
from ...work.evidence import evidence_of, has_evidence
from ...work.jobs import Job
from .subject import ROLE, Subject, hide_overlays, mark_as_overlay
from .tab import Inspector, Tab

_NOTES = {
    "uncertainty": "Uncertainty is the standard deviation that each pixel would show if the series were recorded "
    "again, in the layer's units. It leaves out errors that would repeat, such as those of a wrong blur.",
    "support": "Support is how many samples each pixel is worth. Where it is low, the result is a guess.",
    "reliability": "Reliability is near 1 where the other frames agree to within their noise, "
    "and near 0 where they were of no use, as at occlusions.",
    "residual": "The residual is the frame less the camera's view of the result, in standard deviations of the "
    "noise. It should look like noise; outlines mean a wrong blur or wrong motion.",
    "error": "The error is the absolute difference from the truth, in the layer's units.",
    "motion": "Motion to the next frame: red is right, yellow-green down, cyan left and violet up.",
}
_COLORMAPS = {
    "uncertainty": "inferno",
    "support": "viridis",
    "reliability": "viridis",
    "residual": "PiYG",
    "error": "magma",
}


class MapsTab(Tab):
    def __init__(self, owner: Inspector) -> None:
        self.buttons = {kind: PushButton(text=kind.title(), tooltip=note) for kind, note in _NOTES.items()}
        self.hide_button = PushButton(text="Hide maps", tooltip="Show the layer itself again.")
        buttons = [*self.buttons.values(), self.hide_button]
        super().__init__(owner, [row(*buttons[n : n + 3]) for n in (0, 3, 6)])
        self.controls.labels = False
        for kind, button in self.buttons.items():
            button.changed.connect(partial(self.ask, kind))
        self.hide_button.changed.connect(self._hide)

    def reset(self, subject: Subject | None) -> None:
        self.controls.enabled = subject is not None
        explainable = subject is not None and subject.is_explainable
        for kind in MAPS:
            self.buttons[kind].enabled = explainable
        self.buttons["uncertainty"].enabled = subject is not None and has_evidence(subject.recipe)
        self.note.setText(
            "Each map is a layer, computed as you view it."
            if explainable
            else "Support, reliability and residual need a result of Super-resolve or Fuse."
        )

    def ask(self, kind: str, *_: object) -> None:
        try:
            subject = self.owner.subject()
            if kind == "motion":
                subject.check_frames("Motion")
                self.start(_motion, self._add_motion)
                return
            truth = self.owner.truth_stack() if kind == "error" else None
        except ValueError as error:
            self.owner.complain(error)
            return
        place = place_at(subject.layer, subject.axes[: subject.layer.ndim], self.viewer.dims.point)
        self.start(partial(_map, kind, truth, place, subject.layer.rgb), partial(self._add_map, kind))

    def _add_map(self, kind: str, subject: Subject, found: tuple[xr.DataArray, tuple[float, float]]) -> None:
        self._hide()
        self.owner.spotlight.on(subject.layer)
        values, limits = found
        layer = subject.overlay(
            kind, values, colormap=_COLORMAPS[kind], contrast_limits=limits, gamma=1, blending="translucent"
        )
        layer.opacity = 1 if kind in ("residual", "error", "uncertainty") else 0.75
        layer.colorbar.visible = True
        self.viewer.layers.selection.active = layer
        self.note.setText(_NOTES[kind])

    def _add_motion(self, subject: Subject, motion: Motion) -> None:
        self._hide()
        colours, arrows = add_motion(
            self.viewer, subject.source, subject.source_axes, motion, role=(ROLE, "motion")
        )
        mark_as_overlay(arrows)
        self.viewer.layers.move(self.viewer.layers.index(colours), self.viewer.layers.index(arrows))
        self.note.setText(
            f"{_NOTES['motion']} Full colour is {motion.top_speed:.2g} pixels a frame. "
            f"Arrows are {arrows.length:g} times their true length."
        )

    def _hide(self) -> None:
        self.owner.stop_comparing()
        hide_overlays(self.viewer)
        self.owner.spotlight.off()


def _map(
    kind: str, truth: xr.DataArray | None, place: dict[str, int], rgb: bool, subject: Subject, job: Job
) -> tuple[xr.DataArray, tuple[float, float]]:
    """The lazy map, and contrast limits that suit the frame on show."""
    if truth is not None:
        values = error_map(subject.image, truth)
    elif subject.recipe is not None and has_evidence(subject.recipe) and kind in ("support", "uncertainty"):
        values = getattr(evidence_of(subject.recipe), kind)
    else:
        assert subject.recipe is not None
        values = explaining_map(subject.recipe.stage, subject.frames, subject.arguments, kind)
    if rgb:
        values = values.mean("c", skipna=False)
    values = values.copy(data=remembering(values.data))
    sliders = [dim for dim in values.dims if dim not in ("y", "x")]
    shown = values.isel({dim: np.clip(place.get(str(dim), 0), 0, values.sizes[dim] - 1) for dim in sliders})
    top = float(np.percentile(np.abs(np.nan_to_num(shown.to_numpy())), 99.5)) or 1.0
    return values, {"reliability": (0, 1), "residual": (-4, 4)}.get(kind, (0, top))


def _motion(subject: Subject, job: Job) -> Motion:
    if subject.recipe is not None and subject.recipe.unpack is not None:
        raise ValueError(
            "the views were unpacked, so their motion does not lie over a layer; choose the source"
        )
    if subject.recipe is not None and subject.recipe.cut:
        raise ValueError("this result covers a part of its source; choose the source to see the motion")
    frames, given = subject.frames, subject.arguments.get("motion")
    if isinstance(given, xr.DataArray):
        return Motion.of(given)
    method = {} if given is None or isinstance(given, ff.Registration) else {"method": given}
    return Motion.of(ff.estimate_motion(frames, **method, **subject.given("channel", "valid", *ARGUMENTS)))
