"""Names with places to fill: `img_{c}_{t}.tif`, `x2_{date}.tif` and `frame_%04d.png`."""

import re
from collections.abc import Mapping, Sequence

from .columns import Column
from .dates import DATE, parse_date
from .fields import NUMBER

PLACE = re.compile(r"\{(?P<field>[pvtzc]|date)(?::(?P<width>0\d+)d?)?\}")
_PRINTF = re.compile(r"%(0\d+)?d")
_WILDCARD = re.compile(r"(\*\*/|\*|\?|\[!?\]?[^\]]*\])")
_READ = {"date": DATE, "t": f"{DATE}|{NUMBER}", "z": NUMBER}
_WRITTEN = {"date": r"\d{8}(?:T\d{6}(?:\.\d{6})?)?", "t": "[0-9]+", "z": "[0-9]+"}


def with_places(name: str) -> str:
    """`%04d` is another spelling of `{t:04d}`."""
    return _PRINTF.sub(lambda match: f"{{t:{match[1]}d}}" if match[1] else "{t}", name, count=1)


def fields_in(pattern: str) -> list[str]:
    return [match["field"] for match in PLACE.finditer(pattern)]


def filled(pattern: str, values: Mapping[str, int | str]) -> str:
    def spell(match: re.Match[str]) -> str:
        value = values[match["field"]]
        return value if isinstance(value, str) else str(value).zfill(int(match["width"] or 0))

    return PLACE.sub(spell, pattern)


def filling_of(pattern: str, name: str) -> dict[str, int | str] | None:
    """The values with which `filled` gives this very name, if there are any."""
    texts = map(re.escape, PLACE.split(pattern)[::3])
    fields = fields_in(pattern)
    shape = next(texts) + "".join(f"({_WRITTEN.get(field, '.+?')}){next(texts)}" for field in fields)
    if (match := re.fullmatch(shape, name)) is None:
        return None
    found = zip(fields, match.groups(), strict=True)
    values = {field: int(text) if field in ("t", "z") else text for field, text in found}
    return values if filled(pattern, values) == name else None


def as_glob(pattern: str) -> str:
    """A glob that finds at least the pattern's files."""
    return re.sub(r"\*?\0[\0*]*", "*", PLACE.sub("\0", pattern))


def matcher(pattern: str) -> re.Pattern[str]:
    """With a group for each place. The rest is a glob."""
    texts = map(_glob_expression, PLACE.split(pattern)[::3])
    places = (f"({_READ.get(field, '[^/]+?')})" for field in fields_in(pattern))
    return re.compile(next(texts) + "".join(place + next(texts) for place in places))


def columns_by(pattern: str, names: Sequence[str]) -> list[Column]:
    """A column for each place, from names that all match."""
    matches = list(filter(None, map(matcher(pattern).fullmatch, names)))
    columns = []
    for group, field in enumerate(fields_in(pattern), 1):
        texts = [match[group] for match in matches]
        dated = field in ("t", "date") and all(
            re.search(DATE, match.string) and parse_date(match[group]) is not None for match in matches
        )
        kind = "date" if dated else "t" if field == "date" else field
        columns.append(Column(kind, names, [match.span(group) for match in matches], texts))
    return columns


def _glob_expression(text: str) -> str:
    def translate(part: str) -> str:
        if part.startswith("["):
            negated = part.startswith("[!")
            return "[" + "^" * negated + re.sub(r"([\\\[\]^])", r"\\\1", part[1 + negated : -1]) + "]"
        return {"**/": "(?:[^/]+/)*", "*": "[^/]*?", "?": "[^/]"}[part]

    parts = enumerate(_WILDCARD.split(text))
    return "".join(translate(part) if index % 2 else re.escape(part) for index, part in parts)
