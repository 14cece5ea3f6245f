"""Where each view lies in a packed frame, and which of its lines are there."""

from dataclasses import asdict, dataclass
from typing import Any

from ..stack import checks
from ..stack.labelled import LAYOUT, Stack

LAYOUTS = {"side-by-side": "x", "top-bottom": "y"}
SAMPLINGS = ("even", "staggered", "average")
PACK_STAGE = "stereo.pack"


@dataclass(frozen=True)
class Arrangement:
    layout: str = "side-by-side"
    sampling: str = "even"

    def __post_init__(self) -> None:
        checks.one_of("layout", self.layout, tuple(LAYOUTS))
        checks.one_of("sampling", self.sampling, SAMPLINGS)

    @classmethod
    def of(cls, packed: Stack, layout: str | None, sampling: str | None) -> "Arrangement":
        """What is not given comes from the record that `pack` left, or else is the default."""
        chosen: dict[str, Any] = asdict(cls())
        for step in packed.history:
            if isinstance(step, dict) and step.get("stage") == PACK_STAGE:
                chosen = {name: step.get("options", {}).get(name, chosen[name]) for name in chosen}
        return cls(
            chosen["layout"] if layout is None else layout,
            chosen["sampling"] if sampling is None else sampling,
        )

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
