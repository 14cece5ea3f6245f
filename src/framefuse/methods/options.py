"""Options of methods, declared once with their help and limits."""

import dataclasses
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, get_type_hints

from ..stack import checks


def option(
    default: Any, help: str, *, least: float = 0, most: float = math.inf, choices: Sequence[Any] | None = None
) -> Any:
    """A method's option, checked against its annotation and these limits. A default of None means "choose it"."""
    return dataclasses.field(
        default=default, metadata={"help": help, "least": least, "most": most, "choices": choices}
    )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """Checks each field against its annotation and limits when the method is made."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value, limits = getattr(self, field.name), field.metadata
            if not limits or (value is None and field.default is None):
                continue
            name = f"{type(self).__name__}'s {field.name}"
            hint = field.type
            if isinstance(hint, str):  # As under `from __future__ import annotations`.
                with suppress(NameError):
                    hint = get_type_hints(type(self))[field.name]
            kinds = getattr(hint, "__args__", (hint,))
            if limits["choices"] is not None:
                checks.one_of(name, value, limits["choices"])
            elif str in kinds and isinstance(value, str):
                continue  # a word in place of a number, which the method checks
            elif bool in kinds:
                checks.one_of(name, value, (False, True))
            elif int in kinds:
                most = None if limits["most"] == math.inf else limits["most"]
                object.__setattr__(self, field.name, checks.whole_number(name, value, limits["least"], most))
            elif float in kinds:
                object.__setattr__(
                    self, field.name, checks.number(name, value, limits["least"], limits["most"])
                )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Published(Options):
    """A method from a paper, whose constants were meant for 8-bit values."""

    stretch: bool = option(
        True, "Stretch the stack's own range to 0 to 255. If off, 8-bit values are taken as they are."
    )
