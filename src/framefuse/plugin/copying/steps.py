"""How a layer came about, as a graph of steps. An argument of a step may itself be a step."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr


@dataclass(frozen=True, eq=False)
class Read:
    """Files, with the axes that the user corrected them to, if any."""

    paths: tuple[str, ...]
    axes: str | None = None


@dataclass(frozen=True, eq=False)
class Unsaved:
    """An array that no file holds. If `layer` is given, it is that layer's `data` with labelled axes."""

    array: xr.DataArray
    layer: Any = None
    data: Any = None


@dataclass(frozen=True, eq=False)
class Unmarked:
    """The mask that is true where `source` is 0."""

    source: "Step"


@dataclass(frozen=True, eq=False)
class Loaded:
    """A saved registration."""

    path: str


@dataclass(frozen=True, eq=False)
class Call:
    """The public function `stage`, or "apply" for `Registration.apply` of the argument `registration`."""

    stage: str
    source: "Step"
    arguments: Mapping[str, Any]


Step = Read | Unsaved | Unmarked | Loaded | Call
# Gives the path of the file that is to hold an array. The text says what the array is.
Keep = Callable[[xr.DataArray, str], str]


def changed_options(method: Any) -> dict[str, Any]:
    """The options of a method that differ from its defaults."""
    defaults = type(method)()
    return {
        field.name: getattr(method, field.name)
        for field in dataclasses.fields(method)
        if field.init and getattr(method, field.name) != getattr(defaults, field.name)
    }


def result_word(stage: str) -> str:
    """What to call a stage's result, as a variable or a file."""
    words = {
        "apply": "registered",
        "register": "drift",
        "estimate_motion": "motion",
        "stereo.unpack": "views",
        "inpaint": "filled",
    }
    return words.get(stage, stage.removesuffix("e") + "ed")
