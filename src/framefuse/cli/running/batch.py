"""One command for many stacks, when OUT holds `{name}` or `{folder}`."""

import re
import warnings
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from ..messages import explained

if TYPE_CHECKING:
    from ...io.batch import Batch, Job

_OUTPUTS: dict[str, Literal["stack", "file", "prefix"]] = {
    "destination": "stack",
    "confidence": "stack",
    "uncertainty": "stack",
    "keep_stills": "prefix",
    "save": "file",
    "plot": "file",
    "frame_table": "file",
    "report": "file",
}
_INPUTS = ("valid", "guide", "dark", "flat", "stills", "motion", "align", "load", "views")


def for_each_stack(run: Callable[..., None]) -> Callable[..., None]:
    """The callback of a command that has IN and OUT."""

    @wraps(run)
    def call(**arguments: Any) -> None:
        from ...io.batch import is_template

        return _run_batch(run, arguments) if is_template(arguments["destination"]) else run(**arguments)

    return call


def _run_batch(run: Callable[..., None], arguments: dict[str, Any]) -> None:
    from ...io.batch import Batch, find_stacks, is_template
    from ...io.format_table import format_to_write

    for name in _OUTPUTS:
        for text in _texts(arguments.get(name)):
            if not is_template(text):
                raise click.UsageError(
                    f"each stack needs its own --{name.replace('_', '-')}; put {{name}} in {text!r}"
                )
    format_to_write(Path(arguments["destination"]))
    jobs = [_job(source, arguments) for source in find_stacks(arguments["sources"])]
    batch = Batch(jobs, overwrite=arguments["overwrite"])
    failed, skipped = [], 0
    for number, job in enumerate(batch.jobs, 1):
        is_skipped = batch.is_skipped(job)
        if not arguments["quiet"]:
            note = f": skipped, as {job.outputs[0].first_file.name} exists" if is_skipped else ""
            click.echo(f"[{number}/{len(batch.jobs)}] {job.source.name}{note}")
        if is_skipped:
            skipped += 1
        elif not _succeeds(run, batch, job, arguments):
            failed.append(job.source.name)
    summary = f"{len(batch.jobs) - skipped - len(failed)} written, {skipped} skipped, {len(failed)} failed"
    if failed:
        raise click.ClickException(f"{summary}: {', '.join(failed)}")
    if not arguments["quiet"]:
        click.echo(summary)


def _job(source: Path, arguments: dict[str, Any]) -> "Job":
    from ...io.batch import Job, Output

    outputs = [
        Output(source, text, kind) for name, kind in _OUTPUTS.items() for text in _texts(arguments.get(name))
    ]
    inputs = [_filled(text, source) for name in _INPUTS for text in _texts(arguments.get(name))]
    return Job(source, outputs, inputs)


def _succeeds(run: Callable[..., None], batch: "Batch", job: "Job", arguments: dict[str, Any]) -> bool:
    own = {name: _mapped(lambda text: _filled(text, job.source), value) for name, value in arguments.items()}
    try:
        with warnings.catch_warnings():  # which lets each stack warn anew
            show = warnings.showwarning
            warnings.showwarning = lambda message, *rest, **named: show(
                f"{job.source.name}: {message}", *rest, **named
            )
            with batch.writing(job) as (names, moved):
                own |= {name: _mapped(lambda _: names.pop(0), own[name]) for name in _OUTPUTS if name in own}
                run(**own | {"sources": (str(job.source),)})
    except click.UsageError:
        raise
    except Exception as error:  # even a fault of ours must not cost the rest of a night's work
        if click.get_current_context().find_root().params["debug"]:
            raise
        click.echo(f"Error: {job.source.name}: {explained(error)}", err=True)
        return False
    if moved and not arguments["quiet"]:
        click.echo(f"Wrote {moved[-1]}" + f" and {len(moved) - 1} more" * (len(moved) > 1))
    return True


def _filled(text: str, source: Path) -> str:
    from ...io.batch import for_source
    from ...io.names.patterns import PLACE

    return for_source(text, source, escape=bool(re.search(r"[*?]", text) or PLACE.search(text)))


def _texts(value: object) -> list[str]:
    if isinstance(value, tuple):
        return [text for each in value for text in _texts(each)]
    return [value] if isinstance(value, str) else []


def _mapped(change: Callable[[str], str], value: object) -> object:
    if isinstance(value, tuple):
        return tuple(_mapped(change, each) for each in value)
    return change(value) if isinstance(value, str) else value
