"""`--method`, `--preset`, `--set` and `--list-methods`, generated from the method registry."""

import dataclasses
import functools
import types
import typing
from collections.abc import Callable, Sequence
from typing import Any, Literal

import click

from ...methods import registry
from .options import Decorator, together


def method_options(stage: str, default: str, noun: str = "method") -> Decorator:
    """Add the four options; the command receives `method`, an instance of the chosen method's options.

    `noun` is what the flags call it.
    """

    def list_methods(ctx: click.Context, _: click.Parameter, wanted: bool) -> None:
        if wanted:
            click.echo(_describe(stage), nl=False)
            ctx.exit()

    def with_method(function: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(function)
        def call(*, method: str, preset: str, settings: Sequence[str], **others: Any) -> None:
            function(method=configure(registry.lookup(stage, method), settings, preset), **others)

        return call

    return together(
        click.option(
            f"--{noun}",
            "method",
            type=click.Choice(registry.names(stage)),
            default=default,
            show_default=True,
            help="The algorithm." if noun == "method" else f"The {noun}.",
        ),
        click.option(
            "--preset",
            type=click.Choice(["default", "paper"]),
            default="default",
            help=f"paper runs a published {noun} exactly as published. --set changes it from there.",
        ),
        click.option(
            "--set",
            "settings",
            metavar="OPTION=VALUE",
            multiple=True,
            help=f"Set an option of the {noun}. Repeatable.",
        ),
        click.option(
            f"--list-{noun}s",
            is_flag=True,
            is_eager=True,
            expose_value=False,
            callback=list_methods,
            help=f"Show the {noun}s and their options, and exit.",
        ),
        with_method,
    )


def configure(method: type, settings: Sequence[str], preset: str = "default") -> Any:
    """An instance of a method's dataclass, from a preset and `option=value` texts."""
    presets = registry.presets(method)
    if preset not in presets:
        raise click.BadParameter(
            f"{method.__name__} is from no paper; leave it out, or choose one whose listing shows [paper: ...]",
            param_hint="--preset",
        )
    hints = typing.get_type_hints(method)
    names = [field.name for field in dataclasses.fields(method) if field.init]
    chosen = {}
    for setting in settings:
        name, equals, text = setting.partition("=")
        name = name.replace("-", "_")
        if not equals or name not in names:
            raise click.BadParameter(
                f"{setting!r} is not OPTION=VALUE with one of this method's options: {', '.join(names)}",
                param_hint="--set",
            )
        try:
            chosen[name] = _parse(text, hints[name])
        except ValueError:
            raise click.BadParameter(
                f"{name} takes {_type_in_words(hints[name])}, not {text!r}", param_hint="--set"
            ) from None
    return dataclasses.replace(presets[preset], **chosen)


def _is_union(hint: Any) -> bool:
    return typing.get_origin(hint) in (typing.Union, types.UnionType)


def _parse(text: str, hint: Any) -> Any:
    members = typing.get_args(hint)
    if _is_union(hint):
        # Any text is a valid str, and any int a valid float, so those two are tried last.
        for member in sorted(members, key=lambda member: (member is str, member is float)):
            try:
                return _parse(text, member)
            except ValueError:
                continue
    elif typing.get_origin(hint) is Literal:
        for member in members:
            if str(member) == text:
                return member
    elif typing.get_origin(hint) is tuple:
        parts = text.split(",")
        kinds = members[:1] * len(parts) if members[-1] is ... else members
        return tuple(_parse(part, kind) for part, kind in zip(parts, kinds, strict=True))
    elif hint is types.NoneType and text.lower() == "none":
        return None
    elif hint is bool and text.lower() in ("true", "false"):
        return text.lower() == "true"
    elif hint in (int, float, str):
        return hint(text)
    raise ValueError(text)


def _type_in_words(hint: Any) -> str:
    members = typing.get_args(hint)
    if _is_union(hint):
        return "|".join(dict.fromkeys(map(_type_in_words, members)))
    if typing.get_origin(hint) is Literal:
        return "|".join(map(str, members))
    if typing.get_origin(hint) is tuple:
        return ",".join(map(_type_in_words, members))
    words = {types.NoneType: "none", bool: "true|false", int: "INTEGER", float: "NUMBER", ...: "..."}
    return words.get(hint, "TEXT")


def _describe(stage: str) -> str:
    formatter = click.HelpFormatter()
    for name in registry.names(stage):
        method = registry.lookup(stage, name)
        hints = typing.get_type_hints(method)
        presets = registry.presets(method)
        with formatter.section(name):
            formatter.write_text((method.__doc__ or "").strip().split("\n\n")[0])
            formatter.write_paragraph()
            rows = [
                (
                    f"{field.name}={_type_in_words(hints[field.name])}",
                    " ".join(
                        [
                            field.metadata.get("help", ""),
                            *(f"[{preset}: {getattr(each, field.name)}]" for preset, each in presets.items()),
                        ]
                    ),
                )
                for field in dataclasses.fields(method)
                if field.init
            ]
            if rows:
                formatter.write_dl(rows)
    return formatter.getvalue()
