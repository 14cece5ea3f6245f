"""Steps as shell commands, one for each stage, joined by files."""

import dataclasses
import os
import re
import shlex
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...imaging.camera.noise import Noise
from ...methods import registry
from .steps import (
    Call,
    Keep,
    Loaded,
    Read,
    Step,
    Unmarked,
    Unsaved,
    changed_options,
    method_name,
    nearest_preset,
    needed_arguments,
    noise_terms,
    result_word,
)


def as_command(step: Step, keep: Keep, *, powershell: bool = os.name == "nt") -> str:
    """Commands that write the result to a TIFF file in the current folder."""
    script = _Script(keep, set(_input_names(step)))
    script.files(step)
    if powershell:
        return "\n".join(" ".join(map(_powershell_word, line)) for line in script.lines)
    # A failed step must not leave the next one to read an older file of that name.
    return " &&\n".join(map(shlex.join, script.lines))


class _Script:
    def __init__(self, keep: Keep, taken: set[str]) -> None:
        self._keep, self._taken = keep, taken
        self.lines: list[list[str]] = []
        self._written: dict[Step, str] = {}

    def files(self, step: Step, role: str = "stack") -> list[str]:
        """The files that hold a step's result, after any commands that write them."""
        if isinstance(step, Read):
            return list(step.paths)
        if isinstance(step, Loaded):
            return [step.path]
        if isinstance(step, Unsaved):
            return [self._keep(step.array, role)]
        if isinstance(step, Unmarked):
            return self.files(step.source, role)
        if step not in self._written:
            self._run(step)
        return [self._written[step]]

    def _run(self, call: Call) -> None:
        arguments, saved = needed_arguments(call), None
        if call.stage == "apply":
            registration = arguments["registration"]
            if isinstance(registration, Call) and registration.source is call.source:
                arguments = {**needed_arguments(registration), **arguments}
                del arguments["registration"]
            elif arguments.get("interpolation") != "nearest":
                # Unlike `apply`, the command looks for defects by default.
                arguments.setdefault("defects", False)
        sources = self.files(call.source)
        flags = [word for name, value in arguments.items() for word in self._flags(call.stage, name, value)]
        if "y" in call.cut:
            flags += ["--crop", _text("crop", (call.cut["y"], call.cut["x"]))]
        if "t" in call.cut:
            flags += ["--frames", _text("frames", call.cut["t"])]
        if isinstance(call.source, Read):
            for name, value in call.source.options.items():
                text = ",".join(f"{axis}={n}" for axis, n in value.items()) if name == "split" else str(value)
                flags += [f"--{name}", text]
        if call.stage == "register":
            saved = self._new_file("drift", ".json")
            flags += ["--save", saved]
        out = self._new_file(result_word("apply" if saved else call.stage), ".tif")
        command = "register" if call.stage == "apply" else call.stage.replace("_", "-")
        self.lines.append(["framefuse", *command.split("."), *sources, out, *flags])
        self._written[call] = saved or out

    def _new_file(self, word: str, suffix: str) -> str:
        names = (f"{word}{number if number > 1 else ''}{suffix}" for number in count(1))
        name = next(name for name in names if name not in self._taken)
        self._taken.add(name)
        return name

    def _one_file(self, step: Step, name: str) -> str:
        if isinstance(step, Unmarked):
            return self._one_file(step.source, name)
        if isinstance(step, Read) and step.array is not None and (len(step.paths) > 1 or step.options):
            return self._keep(step.array, name)
        [file] = self.files(step, name)
        return file

    def _flags(self, stage: str, name: str, value: Any) -> list[str]:
        flag = "--load" if name == "registration" else "--" + name.replace("_", "-")
        if name == "other_view":
            return [] if value else ["--no-other-view"]
        if name == "defects":
            return [] if value else ["--keep-defects"]
        if name == "mosaic" and value is False:
            return [flag, "none"]
        if name == "constrained" and value is False:
            return ["--unconstrained"]
        if value is None or value is False:
            return []
        if value is True:
            return [flag]
        if name == "stills":
            return [
                w
                for time, still in value.items()
                for w in ("--still", str(time), self._one_file(still, name))
            ]
        if isinstance(value, Step):
            unmarked = isinstance(value, Unmarked)
            return [flag, self._one_file(value, name), *(["--valid-class", "0"] if unmarked else [])]
        if name in ("method", "prior") and not isinstance(value, str):
            preset = nearest_preset(value)
            words = [flag, method_name(stage, name, value), *(["--preset", preset] * (preset != "default"))]
            for option, each in changed_options(value, preset).items():
                words += ["--set", f"{option}={_text(option, each)}"]
            return words
        if name == "psf" and isinstance(value, np.ndarray):
            return [flag, self._keep(xr.DataArray(value, dims=("y", "x")), name)]
        if name == "shifts" and not isinstance(value, int):
            return [flag, " ".join(f"{float(y)},{float(x)}" for y, x in value)]
        return [flag, _text(name, value)]


def _input_names(value: Any) -> Iterator[str]:
    """Of the files that are read. The commands may be run in their folder, so no result takes these names."""
    if isinstance(value, Read | Loaded):
        yield from (
            Path(path).name.lower() for path in (value.paths if isinstance(value, Read) else [value.path])
        )
    elif isinstance(value, Call | Unmarked | dict):
        for part in (value if isinstance(value, dict) else vars(value)).values():
            yield from _input_names(part)


def _text(name: str, value: Any) -> str:
    if isinstance(value, slice):
        return f"{value.start}:{value.stop}"
    if isinstance(value, Noise):
        return ":".join(map(str, noise_terms(value)))
    if isinstance(value, list | tuple) and name not in ("psf", "noise"):
        return ",".join(_text(name, each) for each in value)
    if dataclasses.is_dataclass(value) and not changed_options(value):
        return registry.name_of("prior", value)
    if isinstance(value, list | tuple) or dataclasses.is_dataclass(value):
        raise ValueError(f"the command line cannot spell this layer's {name}; use Copy as Python")
    return str(value)


def _powershell_word(word: str) -> str:
    if re.fullmatch(r"-{0,2}[A-Za-z][\w-]*|\d+", word, re.ASCII):
        return word
    # PowerShell ends a string at a curly quote too.
    return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"
