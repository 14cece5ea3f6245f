"""mkdocs hooks. `<!-- reference: NAME -->` becomes text made from the code, and LaTeX becomes MathML."""

import dataclasses
import html
import inspect
import logging
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

import click
from latex2mathml.converter import convert

import framefuse as ff
from framefuse.cli.app import app
from framefuse.methods import registry
from framefuse.methods.base import EFFORTS, Reconstruction


def on_page_markdown(markdown: str, **_: Any) -> str:
    parts = {"api": _api, "options": _options, "commands": _commands}
    return re.sub(r"<!-- reference: (\w+) -->", lambda match: "\n\n".join(parts[match[1]]()), markdown)


def on_page_content(content: str, **_: Any) -> str:
    """Browsers draw MathML themselves, so the manual needs no script from another site."""

    def mathml(match: re.Match[str]) -> str:
        latex = re.sub(r"\\arg(?![a-z])", r"\\operatorname{arg}\\,", html.unescape(match[2]))
        formula = convert(latex, display="block" if match[1] == "div" else "inline")
        for unknown in re.findall(r"\\[A-Za-z]+", formula):  # The converter passes them on as text.
            logging.getLogger("mkdocs").warning("%s cannot be drawn, in %s", unknown, latex)
        return f'<{match[1]} class="formula">{formula}</{match[1]}>'

    return re.sub(r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', mathml, content)


def _api() -> Iterator[str]:
    public = {name: getattr(ff, name) for name in ff.__all__ if not name.startswith("_")}
    for title, is_kind in [("Functions", inspect.isfunction), ("Classes", inspect.isclass)]:
        yield f"## {title}"
        yield from (_entry(name, member) for name, member in public.items() if is_kind(member))
    for name, module in public.items():
        if inspect.ismodule(module) and module is not ff.methods:
            yield f"## `ff.{name}`"
            yield _prose(module)
            yield from (_entry(f"{name}.{each}", getattr(module, each)) for each in module.__all__)


def _entry(name: str, member: Any) -> str:
    """An instruction to mkdocstrings, which reads the source and so must be told where a lazy name lives."""
    if not (inspect.isfunction(member) or inspect.isclass(member)):
        return f"### `{name}`"
    options = f"{{heading: {name}, toc_label: {name}}}"
    return f"::: {member.__module__}.{member.__qualname__}\n    options: {options}"


def _prose(member: Any) -> str:
    """A NumPy-style docstring as Markdown."""
    opening, *rest = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(member) or "", flags=re.MULTILINE)
    blocks = [opening]
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        if title in ("Parameters", "Attributes"):
            body = re.sub(r"^(\S.*)\n    ", r"\n`\1`\n:   ", body, flags=re.MULTILINE)
        blocks += [f"**{title}**", body]
    examples = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)
    return examples.sub(lambda match: _fenced(match[0]), "\n\n".join(block.strip() for block in blocks))


def _options() -> Iterator[str]:
    served: dict[type, tuple[str, list[str]]] = {}
    for name, _, stages in registry._BUILT_IN:
        served[registry.lookup(stages.split()[0], name)] = name, stages.split()
    groups = {
        "Reconstruction": None,
        "Restoration": "restore",
        "Motion": "estimate_motion",
        "Priors": "prior",
    }
    for title, wanted in groups.items():
        yield f"## {title}"
        for method, (name, stages) in served.items():
            if wanted in stages or (wanted is None and issubclass(method, Reconstruction)):
                yield from _method(method, name, stages)


def _method(method: type, name: str, stages: list[str]) -> Iterator[str]:
    yield f"### `{method.__name__}`"
    if "-" in name:  # So that a link may give the method's name as well as its class.
        yield f'<span id="{name}"></span>'
    users = ", ".join(f"`{stage}`" for stage in stages)
    yield f'`prior="{name}"`.' if stages == ["prior"] else f'`method="{name}"` in {users}.'
    yield _prose(method)
    paper = registry.presets(method).get("paper")
    if rows := [_option(field, paper) for field in dataclasses.fields(method) if field.init]:
        yield _table(["Option", "Default", *["`paper()`"] * (paper is not None), "Takes", "Meaning"], rows)
    if "super_resolve" in stages:
        radii = [[method().default_radius(effort, scale) for effort in EFFORTS] for scale in (2, 3, 4)]
        if len({radius for row in radii for radius in row}) == 1:
            yield f"In `super_resolve` the default `radius` is {radii[0][0]}."
        else:
            rows = [[f"at scale {scale}", *map(str, row)] for scale, row in enumerate(radii, 2)]
            yield _table(["Default `radius` in `super_resolve`", *EFFORTS], rows)


def _option(field: dataclasses.Field, paper: object) -> list[str]:
    limits, kinds = field.metadata, getattr(field.type, "__args__", (field.type,))
    takes = ""
    if limits["choices"] is not None:
        takes = ", ".join(f"`{choice!r}`" for choice in limits["choices"])
    elif bool in kinds:
        takes = "`True`, `False`"
    elif int in kinds or float in kinds:
        takes = f"{limits['least']:g} " + (
            "or more" if limits["most"] == math.inf else f"to {limits['most']:g}"
        )
    default = "automatic" if field.default is None else f"`{field.default!r}`"
    published = [] if paper is None else [f"`{getattr(paper, field.name)!r}`"]
    return [f"`{field.name}`", default, *published, takes, limits["help"]]


def _commands(parent: click.Context | None = None) -> Iterator[str]:
    parent = parent or click.Context(app, info_name="framefuse", terminal_width=100)
    group = parent.command
    assert isinstance(group, click.Group)
    for name in group.list_commands(parent):
        command = group.get_command(parent, name)
        assert command is not None
        context = click.Context(command, parent, name)
        if isinstance(command, click.Group):
            yield from _commands(context)
        else:
            yield f"### `{context.command_path.removeprefix('framefuse ')}`"
            yield _fenced(command.get_help(context))


def _fenced(text: str) -> str:
    return f"```text\n{text}\n```"


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
