"""The library's errors and warnings in the words of the command line: one line, with flags for keywords."""

import re
import shlex
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from ..io.input.urls import redacted
from ..stack.keywords import KEYWORD

if TYPE_CHECKING:
    import xarray as xr

# What the library raises for bad input or a lacking machine. Anything else is a bug, and keeps its traceback.
USER_ERRORS = (ValueError, TypeError, OSError, ImportError, MemoryError)


def explained(message: object) -> str:
    context = click.get_current_context(silent=True)
    known = set(_flags(context.find_root())) if context else set()

    def as_flag(match: re.Match[str]) -> str:
        flag, value = "--" + match["name"].replace("_", "-"), match["value"]
        if match["flag"]:  # the message gives both
            return match["flag"]
        if flag not in known or value == "False":
            return match[0]
        if value in ("", "True"):
            return flag
        if value.startswith("{"):
            return flag + " " + re.sub(r"""[{}'" ]""", "", value).replace(":", "=")
        return flag + " " + (shlex.quote(value[1:-1]) if value[0] in "'\"" else value)

    text = one_line(message) or type(message).__name__
    if isinstance(message, Exception) and not isinstance(
        message, (*USER_ERRORS, Warning, click.ClickException)
    ):
        return f"{type(message).__name__}: {text}"
    return KEYWORD.sub(as_flag, text)


def describe_shape(stack: "xr.DataArray") -> str:
    return " ".join(f"{dim}={size}" for dim, size in stack.sizes.items())


def one_line(message: object) -> str:
    return redacted(" ".join(line.strip() for line in str(message).splitlines()))


def _flags(root: click.Context) -> Iterator[str]:
    """Of the command that is running."""
    if isinstance(root.command, click.Group) and root.invoked_subcommand:
        command = root.command.get_command(root, root.invoked_subcommand)
        for each in (
            command.commands.values() if isinstance(command, click.Group) else filter(None, [command])
        ):
            yield from (flag for parameter in each.params for flag in parameter.opts)
