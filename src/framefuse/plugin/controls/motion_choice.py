"""The control that takes a stage's motion from an earlier Register or Estimate motion."""

from typing import Any

from magicgui.widgets import ComboBox

from ..copying.provenance import recorded
from ..copying.steps import Call, Step
from ..work.recipe import recipe_of
from .owner import OfSource


class MotionChoice(OfSource, ComboBox):
    """Gives `motion`."""

    def __init__(self) -> None:
        super().__init__(
            label="Motion",
            choices=lambda _: [("measure it", None), *self._measured()],
            tooltip="Use the motion that Register or Estimate motion found in this layer, as it is.",
        )

    def source_changed(self) -> None:
        self.reset_choices()

    def argument(self) -> Any:
        recipe = None if self.value is None else recipe_of(self.value)
        return None if recipe is None else recipe.result

    def step(self) -> Step:
        step = recorded(self.value)
        return step.arguments.get("registration", step) if isinstance(step, Call) else step

    def _measured(self) -> list[tuple[str, Any]]:
        return [
            (layer.name, layer)
            for layer in (self.owner.viewer.layers if hasattr(self, "owner") else ())
            if (recipe := recipe_of(layer)) is not None
            and recipe.stage in ("register", "estimate_motion")
            and getattr(recipe.result, "across", "t") == "t"
            and recipe.source is self.owner.source.value
        ]
