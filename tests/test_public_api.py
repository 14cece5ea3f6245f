"""Released names, arguments, flags and defaults must keep working, so every one is listed in public_api.txt.

After adding one on purpose, run ``python tests/test_public_api.py`` to list it. Never remove a line.
"""

import dataclasses
import inspect
import re
from pathlib import Path
from types import ModuleType

import click

import framefuse as ff
from framefuse.cli.app import app
from framefuse.methods import registry

LISTED = Path(__file__).with_name("public_api.txt")


def arguments(name, function):
    """Positional arguments share a line, as their order matters. Keywords have a line each."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    words = {each: each.name + ("" if each.default is each.empty else "=") for each in parameters}
    positional = [word for each, word in words.items() if each.kind is not each.KEYWORD_ONLY]
    yield f"{name}({', '.join(positional)})"
    yield from (f"{name}(*, {word})" for each, word in words.items() if each.kind is each.KEYWORD_ONLY)
    for each in parameters:
        if each.default is not each.empty:
            yield from default(f"{name} {each.name}", each.default)


def default(name, value):
    """None has no line, but a change from it makes one."""
    if value is not None:
        yield f"default of {name}: {value!r}"


def members(name, kind):
    fields = {field.name for field in dataclasses.fields(kind)}
    for member in {*fields, *dir(kind)}:
        if not member.startswith("_"):
            if member not in fields and inspect.isroutine(getattr(kind, member)):
                yield from arguments(f"{name}.{member}", getattr(kind, member))
            else:
                yield f"{name}.{member}"


def names(prefix, module):
    for short in dir(module):
        if short.startswith("_"):
            continue
        name, value = f"{prefix}.{short}", getattr(module, short)
        if isinstance(value, ModuleType):
            yield from names(name, value)
            continue
        yield from arguments(name, value)
        if isinstance(value, type) and module is not ff.methods:  # Of a method, users need only its options.
            yield from members(name, value)


def method_names():
    for name, _, stages in registry._BUILT_IN:
        yield from (f"method of {stage}: {name}" for stage in stages.split())


def flags(name, command):
    yield " ".join([name, *(each.metavar or each.name for each in command.params if _is_argument(each))])
    for option in command.params:
        if not _is_argument(option):
            yield from (f"{name} {flag}" for flag in (*option.opts, *option.secondary_opts))
            yield from (f"{name} {option.opts[-1]} {each}" for each in getattr(option.type, "choices", ()))
            if option.secondary_opts or not option.is_flag:  # A plain switch is off unless it is given.
                yield from default(f"{name} {option.opts[-1]}", option.to_info_dict()["default"])
    if isinstance(command, click.Group):
        context = click.Context(command)
        for word in command.list_commands(context):
            yield from flags(f"{name} {word}", command.get_command(context, word))


def _is_argument(parameter):
    return isinstance(parameter, click.Argument)


def surface():
    return {*names("ff", ff), *method_names(), *flags("framefuse", app)}


def listed():
    return set(LISTED.read_text("utf-8").splitlines())


def test_nothing_public_has_gone():
    """A call may gain optional arguments at its end, so each shorter form of it still counts as there."""
    present = surface()
    for line in surface():
        while (shorter := re.sub(r", \w+=\)$", ")", line)) != line:
            present.add(line := shorter)
    # An argument that was required may also gain a default.
    present |= {line.replace("=", "", 1) for line in present if "(*" not in line}
    assert sorted(listed() - present) == []


def test_nothing_has_become_public_by_accident():
    assert sorted(surface() - listed()) == []


if __name__ == "__main__":
    LISTED.write_text("".join(f"{line}\n" for line in sorted(listed() | surface())), "utf-8")
