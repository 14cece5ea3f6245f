"""`--dark`, `--flat`, `--keep-defects` and `--line-offset`, as a stage's keywords."""

from collections.abc import Mapping
from typing import Any

import framefuse as ff

_DEFAULTS = {"dark": None, "flat": None, "defects": True, "line_offset": None}


def dark(text: str) -> float | list[float] | str:
    """A level, one for each channel, or else the name of a file."""
    try:
        levels = [float(part) for part in text.split(",")]
    except ValueError:
        return text
    return levels[0] if len(levels) == 1 else levels


def line_offset(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise ValueError(f"{text!r} is neither 'auto' nor a number of pixels") from None


def sensor_files(options: Mapping[str, Any]) -> list[str]:
    return [options[name] for name in ("dark", "flat") if isinstance(options.get(name), str)]


def with_sensor_read(options: Mapping[str, Any]) -> dict[str, Any]:
    """A command's options, with these files opened, and without those of the four that were not given."""
    given = {name: value for name, value in options.items() if value is not _DEFAULTS.get(name, ...)}
    return given | {
        name: ff.read(given[name]) for name in ("dark", "flat") if isinstance(given.get(name), str)
    }


def sensor_options(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: options[name] for name in _DEFAULTS if name in options}
