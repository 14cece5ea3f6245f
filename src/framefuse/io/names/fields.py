"""Names cut into fields, and lined up in columns: the one place that knows how instruments name files."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .columns import Column
from .dates import CLOCK, DATE, DAY, DURATION, parse_date

NUMBER = r"[-+]?(?:(?<!\d\.)\d+\.\d+(?!\.?\d)|\d+)"
_WHOLE = r"[-+]?\d+"
_START, _END = r"(?<![A-Za-z\d])", r"(?![A-Za-z\d])"
_CHANNELS = (
    r"dapi|hoechst|[em]?[bcgyr]fp|fitc|tritc|cy[2357](?:\.5)?|mcherry|tdtomato|texas ?red|txred|"
    r"(?:af|alexa) ?\d{3}|\d{3,4} ?nm|bf|brightfield|dic|phase|red|green|blue|nir(?:0[89])?|"
    r"swir(?:16|22|[12])?|rededge[123]?|coastal|vv|vh|hh|hv"
)

# In each rule the groups' names are the kinds of its fields (see `Column`). Earlier rules win.
_INSTRUMENTS = (
    r"(?:^|(?<=/))img_(?P<t>\d{9})_(?P<name>[^/]*)_(?P<z>\d{3})$",  # Micro-Manager 1.4
    r"ZSeries[^/]*_Cycle(?P<t>\d+)_Ch(?P<c>\d)_(?P<z>\d+)$",  # Bruker
    r"_Cycle(?P<cycle>\d+)_Ch(?P<c>\d)_(?P<number>\d+)$",
    r"(?P<p>r\d\dc\d\df\d+)p(?P<z>\d+)-ch(?P<c>\d+)sk(?P<t>\d+)",  # Opera and Operetta
    r"(?P<word>[\dA-Fa-f]{8}(?:-[\dA-Fa-f]{4}){3}-[\dA-Fa-f]{12})",  # a UUID
    r"_w(?P<c>\d)(?P<name>(?:(?!_[a-z]\d)[^/\0])*?)(?=(?:_s\d+|_t\d+){1,2}$)",  # MetaMorph
    r"_w(?P<c>\d)(?P<name>[A-Za-z][^_/\0]*)",
    # Landsat's processing date and tier, then satellites, products and tiles: none of them counts anything.
    r"(?<=_\d{6}_\d{8}_)(?P<word>\d{8}_\d\d_(?:T[12]|RT))",
    rf"{_START}(?P<word>S[123][A-D]|L[COTEM]0\d|(?<=HLS\.)[LS]30|T\d\d[A-Z]{{3}}|M[OYC]D\d\d[A-Z\d]+){_END}",
)
_TIMES = (rf"(?P<duration>{DURATION})", rf"(?P<clock>{CLOCK})")
# A year with its month or day counts on without a break, but may be no date at all.
_YEAR_AND_PART = rf"{_START}(?P<period>(?:19[7-9]|20[0-3])\d[-_](?:0[1-9]|1[0-2]|[0-3]\d\d)){_END}"
_LABELLED = (
    r"(?<![A-Za-z])(?i:time(?:point)?|frame|tp|t)[_ =]?(?P<t>NUMBER)",
    r"(?<![A-Za-z])(?i:slice|plane|z)[_ =]?(?P<z>NUMBER)",
    r"(?<![A-Za-z])(?P<p>(?i:pos[-_]?\d+_\d{3}(?=/)|r(?:ow)?\d+[-_]?c(?:ol)?\d+))",
    r"(?<![A-Za-z])(?i:position|pos|xy)[-_ =]?(?P<p>\d+)",
    r"(?<![A-Za-z])(?i:(?:channel|chan|ch)[-_ =]?|band)(?P<c>\d+)",
)
_LETTERED = (
    rf"{_START}(?P<band>B(?:\d{{1,3}}|8A)){_END}",
    rf"{_START}(?P<name>(?i:{_CHANNELS})|Chan[A-D]){_END}",
    r"(?<![A-Za-z])(?:[cCw]=?|[Bb]and[-_ ])(?P<maybe_c>\d+)",
    r"(?<![A-Za-z])(?i:[psm]|(?:site|fov|tile|well)[-_ ]?)(?P<maybe_p>\d+)",
)


def _rules(date: str, number: str, *rest: str) -> list[re.Pattern[str]]:
    rules = (*_INSTRUMENTS, *([rf"(?P<date>{date})", *_TIMES] if date else []), *rest)
    return [re.compile(rule.replace("NUMBER", number)) for rule in rules]


_ANY, _LONE = "(?P<number>NUMBER)", rf"{_START}(?P<number>NUMBER){_END}"
# Ways to read a name, from the one that finds most. The first under which all names line up is taken.
_READINGS = (
    _rules(DATE, NUMBER, _YEAR_AND_PART, *_LABELLED, *_LETTERED, _ANY),
    _rules(DAY + r"(?!\d)", NUMBER, *_LABELLED, *_LETTERED, _ANY),
    _rules(DATE, _WHOLE, *_LABELLED, *_LETTERED, _ANY),
    _rules("", _WHOLE, *_LABELLED, *_LETTERED, _ANY),
    _rules(DATE, NUMBER, *_LABELLED, _LONE),
    _rules(DATE, NUMBER, *_LABELLED, r"(?P<number>\d+)$"),
    _rules(DATE, NUMBER, *_LABELLED),
)


class _Field(NamedTuple):
    start: int
    end: int
    kind: str
    label: str = ""  # with what marks it, as in `Pos3`


def columns_of(names: Sequence[str]) -> list[Column] | None:
    """Every field of the names, and the text between fields; None if the names are not built alike."""
    for rules in _READINGS:
        rows = [_fields(names[0], rules)]
        kinds = [field.kind for field in rows[0]]
        for name in names[1:]:
            rows.append(_fields(name, rules))
            if [field.kind for field in rows[-1]] != kinds:
                break
        else:
            columns = [_column(names, fields) for fields in zip(*rows, strict=True)]
            if all(column.is_credible for column in columns):
                return columns
    return None


def _fields(name: str, rules: list[re.Pattern[str]]) -> list[_Field]:
    found, rest = [], name
    for rule in rules:
        for match in rule.finditer(rest):
            if match.lastgroup == "date" and parse_date(match[0]) is None:
                continue
            for kind, text in match.groupdict().items():
                start, end = match.span(kind)
                found.append(_Field(start, end, kind, match[0] if rule.groups == 1 else text))
                rest = rest[:start] + "\0" * len(text) + rest[end:]
    fields, at = [], 0
    for field in sorted(found):
        fields += [_Field(at, field.start, "word"), field]
        at = field.end
    return [*fields, _Field(at, len(name), "word")]


def _column(names: Sequence[str], fields: Sequence[_Field]) -> Column:
    spans = [(field.start, field.end) for field in fields]
    column = Column(fields[0].kind, names, spans, [field.label for field in fields])
    return column.trimmed() if column.kind == "word" else column
