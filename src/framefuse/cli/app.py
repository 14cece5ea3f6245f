"""The command group, and how errors and warnings reach the terminal."""

import atexit
import ctypes
import gc
import importlib
import platform
import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import click

from .._version import __version__
from ..io.input.inputs import one_job
from .commands import COMMANDS
from .messages import USER_ERRORS, explained, one_line
from .running.batch import for_each_stack

_INTERRUPTED = 130


@cache
def _command(name: str) -> click.Command:
    command = importlib.import_module(f".commands.{name.replace('-', '_')}", __package__).command
    for each in command.commands.values() if isinstance(command, click.Group) else [command]:
        names = {parameter.name for parameter in each.params}
        if each.callback and {"sources", "destination"} <= names and name != "layered":
            each.callback = for_each_stack(each.callback)
    return command


class _App(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return _command(cmd_name)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _one_line_errors(debug=False):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _one_line_errors(debug=ctx.params["debug"]), warnings.catch_warnings(), one_job():
            warnings.showwarning = _show_warning
            return super().invoke(ctx)


@contextmanager
def _one_line_errors(*, debug: bool) -> Iterator[None]:
    try:
        yield
    except (click.exceptions.NoArgsIsHelpError, BrokenPipeError):
        raise
    except click.UsageError as error:
        hint = f" (see '{error.ctx.command_path} --help')" if error.ctx else ""
        raise click.UsageError(one_line(error.format_message()) + hint) from error
    except KeyboardInterrupt:
        click.echo("Interrupted.", err=True)
        raise click.exceptions.Exit(_INTERRUPTED) from None
    except USER_ERRORS as error:
        if debug:
            raise
        raise click.ClickException(explained(error)) from error


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    from tqdm import tqdm

    tqdm.write(f"Warning: {explained(message)}", file=sys.stderr)


@click.group("framefuse", cls=_App, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="framefuse %(version)s")
@click.option("--debug", is_flag=True, help="Show the traceback of an error.")
def app(debug: bool) -> None:
    """Multi-frame super-resolution: low-resolution frames in, high-resolution video or one still out.

    Start with 'framefuse demo'. 'framefuse COMMAND --help' describes each command.
    """


def _keep_freed_memory() -> None:
    """glibc gives each large array back to the system, which must then clear it again for the next pass."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_max, arena_max = -1, -4, -8  # From malloc.h.
        for setting, value in ((trim_threshold, 2**29), (mmap_max, 0), (arena_max, 1)):
            ctypes.CDLL(None).mallopt(setting, value)


def main() -> None:
    # Batch systems stop a job with SIGTERM: unwind as for Ctrl-C, so that the writer cleans up.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    atexit.register(gc.freeze)  # Or Python searches all the libraries' objects for garbage as it leaves.
    _keep_freed_memory()
    app(prog_name="framefuse")
