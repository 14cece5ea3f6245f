"""Two shorthands in our docstrings, spelled out so that mkdocstrings reads them as they are meant."""

import re
import textwrap
from typing import Any

import griffe


class SpellOut(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring is not None:
            obj.docstring.value = _typed_returns(_one_parameter_each(obj.docstring.value))


def _one_parameter_each(text: str) -> str:
    """Parameters that share a description would all be shown with the type of the first."""
    return re.sub(
        r"(?m)^(\w+(?:, \w+)+)((?:\n    .*)+)",
        lambda match: "\n".join(name + match[2] for name in match[1].split(", ")),
        text,
    )


def _typed_returns(text: str) -> str:
    """Each line of plain prose would be taken for a type. A lone colon stands for the annotated one."""
    return re.sub(
        r"(?m)^(Returns\n-+\n)((?:\S.*\n)*\S.*)(?=\n\n|\Z)",
        lambda match: f"{match[1]}:\n{textwrap.indent(match[2], '    ')}",
        text,
    )
