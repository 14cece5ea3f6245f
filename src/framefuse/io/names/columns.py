"""One field of many names, and the values that it holds."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os.path import commonprefix
from typing import Any

import numpy as np

from ..labels.layout import Coordinate
from .dates import parse_date, parse_seconds

_AXES = {
    **dict.fromkeys(("t", "date", "clock", "duration", "period"), "t"),
    **dict.fromkeys(("c", "maybe_c", "band", "name"), "c"),
    **dict.fromkeys(("p", "maybe_p"), "p"),
    "z": "z",
    "v": "v",
}
_UNITS = {
    "t": {"sec": "s", "hr": "h", "hrs": "h", "us": "µs"} | {u: u for u in ("ms", "µs", "s", "min", "h", "d")},
    "z": {"um": "µm"} | {unit: unit for unit in ("nm", "µm", "mm")},
}
_UNIT = re.compile(r" ?([a-zµ]+)(?![A-Za-z\d])")


def natural(text: str) -> tuple[int | str, ...]:
    """A sorting key under which `frame2` comes before `frame10`."""
    parts = re.split(r"(\d+)", text.casefold())
    return tuple(int(part) if index % 2 else part for index, part in enumerate(parts))


def determines(keys: Sequence[Hashable], others: Sequence[Hashable]) -> bool:
    """Whether files that agree in `keys` always agree in `others`."""
    return len(set(zip(keys, others, strict=True))) == len(set(keys))


@dataclass(frozen=True, eq=False)
class Column:
    """`kind` is an axis's letter for a counter marked as one, and `maybe_c` or `maybe_p` if by one letter only.

    A `name` is a channel's and a `band` a satellite's. A `date`, `clock`, `duration` or `period` is a time.
    A `number`, Bruker's `cycle` and a `word` do not say what they are.
    """

    kind: str
    names: Sequence[str]
    spans: list[tuple[int, int]]
    labels: list[str]

    @property
    def axis(self) -> str | None:
        return _AXES.get(self.kind)

    @cached_property
    def texts(self) -> list[str]:
        return [name[start:end] for name, (start, end) in zip(self.names, self.spans, strict=True)]

    @cached_property
    def count(self) -> int:
        return len(set(self.texts))

    @cached_property
    def values(self) -> list[Any]:
        """What to sort and match files by."""
        if self.kind == "date":
            return list(map(parse_date, self.texts))
        if self.kind in ("clock", "duration"):
            return list(map(parse_seconds, self.texts))
        if not self.is_numeric:
            return [(natural(text), text) for text in self.texts]
        # A hyphen that every name has is a separator, unless it follows one.
        signed = len({text[0] == "-" for text in self.texts}) > 1
        signed |= self.names[0][: self.spans[0][0]].endswith(("_", "="))
        texts = self.texts if signed else [text.lstrip("-") for text in self.texts]
        return [float(text) if "." in text else int(text) for text in texts]

    @cached_property
    def is_numeric(self) -> bool:
        return self.kind != "date" and all(
            re.fullmatch(r"[-+]?\d+(\.\d+)?", text) for text in set(self.texts)
        )

    @property
    def is_credible(self) -> bool:
        """False for counters that only look like a time of day or a decimal fraction."""
        if self.kind == "date":
            seconds = {(date - date.astype("M8[D]")) / np.timedelta64(1, "s") for date in set(self.values)}
            return len(seconds) == 1 or max(seconds) >= 60 or "T" in self.texts[0]
        if not self.is_numeric or self.units("t") or self.units("z"):
            return True
        if not all("." in text for text in self.texts):
            return True
        wholes, fractions = map(set, zip(*(text.split(".") for text in self.texts), strict=True))
        if len(set(map(len, fractions))) > 1:
            return not any(len(digits) > 1 and digits.endswith("0") for digits in fractions)  # .9, .10
        counts = sorted(map(int, fractions))
        restarts = len(wholes) > 1 and len(counts) > 1 and counts[0] <= 1 and set(np.diff(counts)) == {1}
        return not restarts or set(str(counts[-1])) == {"9"}

    def units(self, axis: str) -> str | None:
        """The unit that follows the number in every name, if it is one of this axis."""
        found = set()
        for name, (_, end) in zip(self.names, self.spans, strict=True):
            if (match := _UNIT.match(name, end)) is None:
                return None
            found.add(match[1])
        return _UNITS.get(axis, {}).get(found.pop()) if len(found) == 1 else None

    def coordinate(self, axis: str, rows: Sequence[int]) -> Coordinate | None:
        """From one file for each step along the axis. A bare counter is no time or depth."""
        if axis not in "tz":
            labels = self.labels if self.is_numeric else self.texts
            chosen = [labels[row] or self.texts[row] for row in rows]
            return None if chosen == list(map(str, range(len(rows)))) else Coordinate(np.array(chosen))
        values = [self.values[row] for row in rows]
        if self.kind == "date":
            return Coordinate(np.array(values))
        units = "s" if self.kind == "duration" else self.units(axis) if self.is_numeric else None
        return Coordinate(np.array(values, float), units) if units and values == sorted(set(values)) else None

    def of_rows(self, rows: Sequence[int]) -> "Column":
        names, labels = ([each[row] for row in rows] for each in (self.names, self.labels))
        return Column(self.kind, names, [self.spans[row] for row in rows], labels)

    def trimmed(self) -> "Column":
        """Without the whole words that all names share at either end."""
        texts = list(set(self.texts))
        if len(texts) == 1:
            return self
        head = len(re.sub(r"[^\W_]+$", "", commonprefix(texts)))  # noqa: RUF071
        tail = len(re.sub(r"[^\W_]+$", "", commonprefix([text[head:][::-1] for text in texts])))  # noqa: RUF071
        return replace(self, spans=[(start + head, end - tail) for start, end in self.spans])
