"""Steps as a Python script. Every name and path is written as a literal, so none can become code."""

import dataclasses
import math
import os
from collections import Counter
from collections.abc import Container, Mapping
from typing import Any

import dask.array as da
import numpy as np

import framefuse as ff

from .steps import (
    Call,
    Keep,
    Loaded,
    Read,
    Step,
    Unmarked,
    Unsaved,
    changed_options,
    nearest_preset,
    needed_arguments,
    noise_terms,
    result_word,
)


def as_python(step: Step, keep: Keep, layers: Container[Any] = ()) -> str:
    """A script that leaves the lazy stack in the variable `result`. It may use the viewer's `layers`."""
    script = _Script(keep, layers)
    expression = script.expression(step)
    note = ["# Run this in napari's console, which provides `viewer`."] if script.needs_viewer else []
    imports = [*sorted(script.imports), "import framefuse as ff"]
    return "\n".join([*note, *imports, "", *script.lines, f"result = {expression}", ""])


class _Script:
    def __init__(self, keep: Keep, layers: Container[Any]) -> None:
        self._keep, self._layers = keep, layers
        self.lines: list[str] = []
        self.imports: set[str] = set()
        self.needs_viewer = False
        self._variables: dict[Step, str] = {}
        self._uses: Counter[str] = Counter()

    def expression(self, step: Step) -> str:
        match step:
            case Read(paths):
                where = self._literal(paths[0] if len(paths) == 1 else list(paths))
                options = "".join(f", {key}={self._literal(value)}" for key, value in step.options.items())
                return f"ff.read({where}{options})"
            case Loaded(path):
                return f"ff.Registration.load({path!r})"
            case Unmarked(source):
                return f"{self.expression(source)} == 0"
            case Unsaved():
                return self._unsaved(step)
        return self._call(step)

    def _unsaved(self, step: Unsaved) -> str:
        array, layer = step.array, step.layer
        if not step.is_in(self._layers):
            return f"ff.read({self._keep(array, 'stack')!r})"
        self.needs_viewer = True
        self.imports.add("import xarray as xr")
        data = f"viewer.layers[{layer.name!r}].data{'[0]' if layer.multiscale else ''}"
        if not isinstance(step.data, np.ndarray | da.Array):
            self.imports.add("import dask.array as da")
            data = f"da.asarray({data})"
        attrs = {key: array.attrs[key] for key in ("rgb", "nodata") if array.attrs.get(key) is not None}
        attrs = {key: value for key, value in attrs.items() if value is not False}
        labels = f", attrs={self._literal(attrs)}" if attrs else ""
        return f"xr.DataArray({data}, dims={list(array.dims)!r}{labels})"

    def _call(self, call: Call) -> str:
        words, arguments = [self._variable(call.source)], needed_arguments(call)
        owner = self._variable(arguments.pop("registration")) if call.stage == "apply" else "ff"
        for key in ("dark", "flat", "guide"):
            if isinstance(arguments.get(key), Step):
                self._variable(arguments[key], key)
        if call.cut:
            words = self._cut(words[0], arguments, call.cut)
        words += [f"{key}={self._literal(value)}" for key, value in arguments.items()]
        return f"{owner}.{call.stage}({', '.join(words)})"

    def _cut(self, stack: str, arguments: dict[str, Any], cut: Mapping[str, slice]) -> list[str]:
        """The words for a part of the stack, and for what must be cut with it, which leaves `arguments`."""
        part = ", ".join(f"{dim}={self._literal(span)}" for dim, span in cut.items())
        words = [f"{stack}.isel({part})"]
        if "t" in cut and isinstance(arguments.get("reference"), int):
            arguments["reference"] -= cut["t"].start
        if "valid" in arguments:
            words.append(f"valid={self._literal(arguments.pop('valid'))}.isel({part}, missing_dims='ignore')")
        if "guide" in arguments:
            self.imports.add("from framefuse.stack.guides import guide_within")
            guide, scale = self._literal(arguments.pop("guide")), arguments["scale"]
            words.append(f"guide=guide_within({guide}, {stack}, {self._literal(cut)}, {scale})")
        sensor = [key for key in ("dark", "flat", "line_offset", "mosaic") if key in arguments]
        if sensor and "y" in cut:
            self.imports.add("from framefuse.stages.sensor.regions import within_region")
            given = self._literal({key: arguments.pop(key) for key in sensor})
            words.append(
                f"**within_region({given}, {stack}, {self._literal(cut['y'])}, {self._literal(cut['x'])})"
            )
        return words

    def _variable(self, step: Step, role: str = "stack") -> str:
        if step not in self._variables:
            expression = self.expression(step)
            kinds = {Unmarked: "valid", Loaded: "drift"}
            word = result_word(step.stage) if isinstance(step, Call) else kinds.get(type(step), role)
            self._uses[word] += 1
            self._variables[step] = f"{word}{self._uses[word] if self._uses[word] > 1 else ''}"
            self.lines.append(f"{self._variables[step]} = {expression}")
        return self._variables[step]

    def _literal(self, value: Any) -> str:
        if isinstance(value, Step):
            return self._variable(value)
        if isinstance(value, np.ndarray):
            self.imports.add("import numpy as np")
            return f"np.array({self._literal(value.tolist())})"
        if isinstance(value, slice):
            return f"slice({self._literal(value.start)}, {self._literal(value.stop)})"
        if isinstance(value, np.generic):
            return self._literal(value.item())
        if isinstance(value, os.PathLike):
            return repr(os.fspath(value))
        if isinstance(value, float) and not math.isfinite(value):
            return f"float('{value}')"
        if isinstance(value, str | int | float | None):
            return repr(value)
        if isinstance(value, Mapping):
            return "{" + ", ".join(f"{self._literal(k)}: {self._literal(v)}" for k, v in value.items()) + "}"
        if isinstance(value, list):
            return f"[{', '.join(map(self._literal, value))}]"
        if isinstance(value, tuple):
            return f"({', '.join(map(self._literal, value))}{',' if len(value) == 1 else ''})"
        if isinstance(value, ff.Noise):
            return f"ff.Noise({', '.join(map(self._literal, noise_terms(value)))})"
        if dataclasses.is_dataclass(value):
            if nearest_preset(value) == "paper" and not changed_options(value, "paper"):
                return f"{self._class_name(type(value))}.paper()"
            options = ", ".join(f"{key}={self._literal(v)}" for key, v in changed_options(value).items())
            return f"{self._class_name(type(value))}({options})"
        raise ValueError(f"a {type(value).__name__} cannot be written as text; choose it as a layer instead")

    def _class_name(self, kind: type) -> str:
        if getattr(ff.methods, kind.__name__, None) is kind:
            return f"ff.methods.{kind.__name__}"
        self.imports.add(f"import {kind.__module__}")
        return f"{kind.__module__}.{kind.__qualname__}"
