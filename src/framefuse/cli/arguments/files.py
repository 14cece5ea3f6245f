"""Reading and writing with the flags that describe files, which every command takes alike."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import framefuse as ff

if TYPE_CHECKING:
    import xarray as xr


def remember(context: click.Context, parameter: click.Parameter, value: object) -> None:
    """The callback of a flag that commands need not pass along."""
    context.meta[f"framefuse.{parameter.name}"] = value


def remembered(*names: str) -> dict[str, Any]:
    context = click.get_current_context(silent=True)
    return {name: context and context.meta.get(f"framefuse.{name}") for name in names}


def read_sources(sources: Sequence[str], axes: str | None) -> "xr.DataArray":
    return ff.read(
        sources[0] if len(sources) == 1 else list(sources), axes=axes, **remembered("image", "split")
    )


def say_written(path: str, detail: str = "") -> None:
    """A batch itself reports the files that it moves out of its scratch folders."""
    if Path(path).parent.suffix != ".partial":
        click.echo(f"Wrote {path}{detail and ': '}{detail}")


def image(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def split(text: str) -> dict[str, int]:
    try:
        return {axis.strip(): int(size) for axis, size in (part.split("=") for part in text.split(","))}
    except ValueError:
        raise ValueError(f"{text!r} is not a list of axes with their sizes, such as z=5,c=2") from None
