"""Two shorthands in our docstrings, spelled out so that mkdocstrings reads them as they are meant."""

import inspect
import operator
import re
import textwrap
from typing import Any

import griffe

import framefuse as ff


class SpellOut(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is not None:
            obj.docstring.value = _typed_returns(_borrowed(obj.docstring.value))


def _borrowed(text: str) -> str:
    """Parameters that are only "As for `stage`." each get the description that they have in that stage."""

    def each(match: re.Match[str]) -> str:
        lent = descriptions(operator.attrgetter(match[2])(ff))
        return "\n".join(name + lent[name] for name in match[1].split(", "))

    return re.sub(r"(?m)^(\w+(?:, \w+)*)\n    As for `([\w.]+)`\.$(?!\n    )", each, text)


def descriptions(member: Any) -> dict[str, str]:
    """The indented lines under each name, or group of names, in a docstring."""
    text = _borrowed(inspect.getdoc(member) or "")
    return dict(re.findall(r"(?m)^(\w+(?:, \w+)*)(?: : .*)?((?:\n    .*)+)", text))


def _typed_returns(text: str) -> str:
    """Each line of plain prose would be taken for a type. A lone colon stands for the annotated one."""
    return re.sub(
        r"(?m)^(Returns\n-+\n)((?:\S.*\n)*\S.*)(?=\n\n|\Z)",
        lambda match: f"{match[1]}:\n{textwrap.indent(match[2], '    ')}",
        text,
    )
