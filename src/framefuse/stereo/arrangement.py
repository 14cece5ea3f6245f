"""Where each view lies in a packed frame, and which of its lines are there."""

from dataclasses import dataclass, replace
from typing import Any

from ..stack import checks
from ..stack.labelled import LAYOUT, Stack
from .detection import detect_layout, detect_sampling, sampled

LAYOUTS = {"side-by-side": "x", "top-bottom": "y"}
SAMPLINGS = ("even", "staggered", "average", "filtered")
PACK_STAGE = "stereo.pack"
_PARTS = ("layout", "sampling")


@dataclass(frozen=True)
class Arrangement:
    layout: str = "side-by-side"
    sampling: str = "even"

    def __post_init__(self) -> None:
        checks.one_of("layout", self.layout, tuple(LAYOUTS))
        checks.one_of("sampling", self.sampling, SAMPLINGS)

    @classmethod
    def of(cls, packed: Stack, layout: str | None, sampling: str | None) -> tuple["Arrangement", list[str]]:
        """What is not given comes from the record that `pack` left, or else is detected, and then listed too."""
        known: dict[str, Any] = {}
        for step in packed.history:
            if isinstance(step, dict) and step.get("stage") == PACK_STAGE:
                known = {name: value for name, value in step.get("options", {}).items() if name in _PARTS}
        known |= {
            name: value for name, value in zip(_PARTS, (layout, sampling), strict=True) if value is not None
        }
        found, detected = cls(**known), [name for name in _PARTS if name not in known]
        if detected:
            frames = sampled(packed)
            if "layout" in detected:
                found = replace(found, layout=detect_layout(frames))
            if "sampling" in detected:
                found = replace(
                    found, sampling=detect_sampling(frames if found.axis == "y" else frames.swapaxes(1, 2))
                )
        return found, detected

    @property
    def axis(self) -> str:
        """The one that is halved."""
        return LAYOUTS[self.layout]

    @property
    def dimension(self) -> int:
        return LAYOUT.index(self.axis)

    def first_line(self, view: int) -> int:
        return view if self.sampling == "staggered" else 0

    def along(self, part: slice) -> tuple[slice, ...]:
        return (slice(None),) * self.dimension + (part,)

    def check_even(self, stack: Stack) -> None:
        if stack.size(self.axis) % 2:
            lines = "columns" if self.axis == "x" else "rows"
            raise ValueError(
                f"the frames have {stack.size(self.axis)} {lines}, but {self.layout} needs an even number; "
                "crop one off, or choose the other layout"
            )
