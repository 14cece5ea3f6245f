"""One command for many stacks, when OUT holds `{name}` or `{folder}`."""

import warnings
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from ...io.input.inputs import one_job
from ..messages import explained

if TYPE_CHECKING:
    from ...io.batch import Item

_OTHER_OUTPUTS = ("save", "plot", "confidence", "keep_stills", "uncertainty", "frame_table", "report")


def for_each_stack(run: Callable[..., None]) -> Callable[..., None]:
    """The callback of a command that has IN and OUT."""

    @wraps(run)
    def call(**arguments: Any) -> None:
        from ...io.batch import is_template

        return _run_batch(run, arguments) if is_template(arguments["destination"]) else run(**arguments)

    return call


def _run_batch(run: Callable[..., None], arguments: dict[str, Any]) -> None:
    from ...io.batch import is_template, plan_batch

    for name in _OTHER_OUTPUTS:
        for text in _texts(arguments.get(name)):
            if not is_template(text):
                raise click.UsageError(
                    f"each stack needs its own --{name.replace('_', '-')}; put {{name}} in {text!r}"
                )
    items = plan_batch(arguments["sources"], arguments["destination"])
    failed, skipped = [], 0
    for number, item in enumerate(items, 1):
        is_skipped = item.is_finished and not arguments["overwrite"]
        if not arguments["quiet"]:
            note = f": skipped, as {item.destination.name} exists" if is_skipped else ""
            click.echo(f"[{number}/{len(items)}] {item.source.name}{note}")
        if is_skipped:
            skipped += 1
        elif not _succeeds(run, item, arguments):
            failed.append(item.source.name)
    summary = f"{len(items) - skipped - len(failed)} written, {skipped} skipped, {len(failed)} failed"
    if failed:
        raise click.ClickException(f"{summary}: {', '.join(failed)}")
    if not arguments["quiet"]:
        click.echo(summary)


def _succeeds(run: Callable[..., None], item: "Item", arguments: dict[str, Any]) -> bool:
    from ...io.paths import as_path

    own = {name: _filled(item, value) for name, value in arguments.items()} | {"sources": (str(item.source),)}
    try:
        for name in ("destination", *_OTHER_OUTPUTS):
            for text in _texts(own.get(name)):
                as_path(text).parent.mkdir(parents=True, exist_ok=True)
        with one_job(), warnings.catch_warnings():  # which lets each stack warn anew
            show = warnings.showwarning
            warnings.showwarning = lambda message, *rest, **named: show(
                f"{item.source.name}: {message}", *rest, **named
            )
            run(**own)
    except click.UsageError:
        raise
    except Exception as error:  # even a fault of ours must not cost the rest of a night's work
        if click.get_current_context().find_root().params["debug"]:
            raise
        click.echo(f"Error: {item.source.name}: {explained(error)}", err=True)
        return False
    return True


def _texts(value: object) -> list[str]:
    return [each for each in (value if isinstance(value, tuple) else [value]) if isinstance(each, str)]


def _filled(item: "Item", value: object) -> object:
    if isinstance(value, tuple):
        return tuple(_filled(item, each) for each in value)
    return item.filled(value) if isinstance(value, str) else value
