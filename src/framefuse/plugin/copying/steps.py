"""How a layer came about, as a graph of steps. An argument of a step may itself be a step."""

import dataclasses
import inspect
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
import xarray as xr

import framefuse as ff

from ...methods import registry


@dataclass(frozen=True, eq=False)
class Read:
    """Files, with the axes that the user corrected them to, if any."""

    paths: tuple[str, ...]
    axes: str | None = None
    array: xr.DataArray | None = None  # To save, for an option that takes one file where this has several.
    image: int | str | None = None
    split: Mapping[str, int] | None = None

    @property
    def options(self) -> dict[str, Any]:
        """The keywords of `read` that were given."""
        given = {"axes": self.axes, "image": self.image, "split": self.split}
        return {key: value for key, value in given.items() if value is not None}


@dataclass(frozen=True, eq=False)
class Unsaved:
    """An array that no file holds. If `layer` is given, it is that layer's `data` with labelled axes."""

    array: xr.DataArray
    layer: Any = None
    data: Any = None

    def is_in(self, layers: Container[Any]) -> bool:
        """Whether the layer is still there, and as it was."""
        if self.layer is None or self.layer not in layers or self.layer.data is not self.data:
            return False
        # A mask is a copy of which pixels were marked, and the layer may have been painted on since.
        is_copy = isinstance(self.data, np.ndarray) and not np.may_share_memory(self.data, self.array.data)
        return not is_copy or np.array_equal(self.data != 0, self.array)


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
    # The frames, rows and columns to use. The arguments are still those of the whole source.
    cut: Mapping[str, slice] = dataclasses.field(default_factory=dict)


Step = Read | Unsaved | Unmarked | Loaded | Call
# Gives the path of the file that is to hold an array. The text says what the array is.
Keep = Callable[[xr.DataArray, str], str]


def changed_options(method: Any, preset: str = "default") -> dict[str, Any]:
    """The options of a method that differ from those of a preset."""
    defaults = registry.presets(type(method))[preset]
    return {
        field.name: getattr(method, field.name)
        for field in dataclasses.fields(method)
        if field.init and getattr(method, field.name) != getattr(defaults, field.name)
    }


def nearest_preset(method: Any) -> str:
    return min(registry.presets(type(method)), key=lambda preset: len(changed_options(method, preset)))


def needed_arguments(call: Call) -> dict[str, Any]:
    """Without those that are the defaults, and with a method's name where that says it all."""
    function: Any = ff.Registration.apply if call.stage == "apply" else attrgetter(call.stage)(ff)
    parameters, needed = inspect.signature(function).parameters, {}
    for key, value in call.arguments.items():
        if key in ("method", "prior") and not isinstance(value, str) and not changed_options(value):
            value = method_name(call.stage, key, value)
        is_plain = isinstance(value, str | int | float | None)
        if not (is_plain and key in parameters and value == parameters[key].default):
            needed[key] = value
    return needed


def noise_terms(noise: ff.Noise) -> list[float]:
    return [noise.read, noise.gain, *([noise.offset] if noise.offset else [])]


def method_name(stage: str, key: str, method: Any) -> str:
    return registry.name_of("prior" if key == "prior" else stage.partition(".")[0], method)


def result_word(stage: str) -> str:
    """What to call a stage's result, as a variable or a file."""
    words = {
        "apply": "registered",
        "register": "drift",
        "estimate_motion": "motion",
        "stereo.unpack": "views",
        "inpaint": "filled",
        "measure_psf": "psf",
    }
    return words.get(stage, stage.removesuffix("e") + "ed")
