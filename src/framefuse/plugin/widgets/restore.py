"""The Restore widget."""

from typing import Any

import napari
import numpy as np
from magicgui.widgets import ComboBox, LineEdit

from ..controls.fields import Noise
from ..controls.layer_controls import KeyFrames, Mask
from ..controls.method_chooser import MethodChooser
from ..controls.psf_choice import LabelledBlur, PsfLayer
from ..controls.sensor import Sensor
from ..work.recipe import Recipe
from .stage import StageWidget


class RestoreWidget(StageWidget):
    stage = "restore"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.method, self.prior = (
            MethodChooser("restore", "regularized"),
            MethodChooser("prior", "tv", "Prior"),
        )
        self.psf = LabelledBlur()
        self.psf_layer = PsfLayer(self.psf)
        self.strength = LineEdit(
            label="Smoothing",
            tooltip="The prior's strength: auto, gcv for a quadratic prior, or a number, where more is smoother. "
            "Commas separate one for each channel.",
        )
        self.strength.native.setPlaceholderText("auto")
        self.constrained = ComboBox(
            label="Constrained",
            choices=[("if Smoothing is auto", None), ("yes", True), ("no", False)],
            tooltip="Give back the flux that the prior took, and keep the result from falling below the background.",
        )
        self.noise, self.mask, self.stills, self.sensor = Noise(), Mask(), KeyFrames(), Sensor()
        super().__init__(
            viewer,
            "Restore",
            [self.method, self.psf, self.psf_layer, self.psf_layer.holds_beads, self.prior, self.strength],
            [self.constrained, self.noise, self.mask, *self.sensor.controls, self.stills],
        )
        for control in (self.source, self.psf, self.psf_layer, self.prior, self.noise):
            control.changed.connect(self._forget_strength)
        self.method.changed.connect(self._enable_prior)

    def arguments(self) -> dict[str, Any]:
        shared = {
            "psf": self.psf_layer.argument(),
            "noise": self.noise.argument(),
            "valid": self.mask.argument(),
            **self.sensor.arguments(),
        }
        if self.method.value != "regularized":
            return {"method": self.method.argument(), **shared}
        return {
            **shared,
            "prior": self.prior.argument(),
            "strength": _strength(self.strength.value),
            "constrained": self.constrained.value,
            "stills": self.stills.argument(),
        }

    def result_name(self, source_name: str) -> str:
        return f"{source_name} restored"

    def show_result(self, recipe: Recipe, name: str) -> None:
        super().show_result(recipe, name)
        used = recipe.result.attrs["history"][-1]["options"]
        if "iterations" in used:
            self.report.tell([f"Iterations: {', '.join(map(str, np.atleast_1d(used['iterations'])))}."])
        elif "strength" not in recipe.arguments:
            # The chosen strength is where to start from by hand.
            chosen = np.atleast_1d(used["strength"])
            self.strength.native.setPlaceholderText(f"auto: {', '.join(f'{each:.3g}' for each in chosen)}")

    def _enable_prior(self) -> None:
        for control in (self.prior, self.prior.option_controls, self.strength, self.constrained, self.stills):
            control.enabled = self.method.value == "regularized"

    def _forget_strength(self) -> None:
        self.strength.native.setPlaceholderText("auto")


def _strength(text: str) -> Any:
    if text.strip() in ("", "auto"):
        return None
    try:
        each = [part.strip() if part.strip() in ("auto", "gcv") else float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(
            f"Smoothing is {text!r}; give auto, gcv, a number, or one for each channel as in 0.1, 0.4"
        ) from None
    return each[0] if len(each) == 1 else each
