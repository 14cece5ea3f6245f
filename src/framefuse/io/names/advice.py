"""Errors for ambiguous file names. Each suggests a pattern that has been checked against those names."""

import glob
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from .columns import Column, determines
from .fields import columns_of
from .grid import Grid, Incomplete, Roles, keys_of
from .patterns import matcher

_SHOWN = 4


def shapes_of(names: Sequence[str]) -> list[list[str]]:
    """Names grouped by all but their digits."""
    shapes = (re.sub(r"\d+", "*", name).rpartition(".") for name in names)
    return _grouped(names, ((stem, suffix.lower()) for stem, _, suffix in shapes))


@dataclass(frozen=True)
class Advice:
    root: Path
    names: list[str]
    columns: list[Column]
    arrange_by: Callable[[str, Sequence[str]], Grid]
    taken: str  # the axes within each file
    alike: bool  # whether the files could make one stack, by their sizes and dtypes

    def several(self, groups: list[list[str]], more: str = "") -> ValueError:
        return ValueError(
            f"{self.root} holds more than one series of images; read {self._series_choices(groups)}{more}"
        )

    def unclear(self, roles: Roles, unclear: list[Column]) -> ValueError:
        marks = _marks(roles)
        free = [axis for axis in "czpv" if axis not in roles and axis not in self.taken]
        ordered = sorted(unclear, key=lambda column: (column.kind != "word", column.count))
        apart = self._verified_pattern(
            marks | {c: f"{{{axis}}}" for c, axis in zip(ordered, free, strict=False)}
        )
        if apart is None and "p" in free:  # such as a plate's wells, by row and column
            apart = self._verified_pattern(marks | dict.fromkeys(unclear, "{p}"))
        if words := [column for column in unclear if not column.is_numeric and column.axis != "t"]:
            more = f". If they belong in one stack, name its axes, as in {apart}" if apart else ""
            return self.several(_grouped(self.names, keys_of(words, len(self.names))), more)
        joined = self._verified_pattern(marks | dict.fromkeys(unclear, "{t}"))
        remedies = [
            apart and f"say which is which, with the letters p, t, z and c in a pattern such as {apart}",
            joined and f"join them in time with {joined}",
            f"read {self._series_choices(_grouped(self.names, keys_of(unclear, len(self.names))))}",
        ]
        return ValueError(
            f"names such as {self.names[0]} hold more than one counter, and do not say what each counts; "
            + "; or ".join(filter(None, remedies))
        )

    def clash(self, roles: Roles, axis: str) -> ValueError:
        groups = _grouped(self.names, keys_of(roles[axis], len(self.names)))
        free = next((each for each in "tpv" if each not in roles and each not in self.taken), "v")
        other = self._verified_pattern(_marks(roles) | dict.fromkeys(roles[axis], f"{{{free}}}"))
        return ValueError(
            f"names such as {self.names[0]} count along {axis}, but each file has a {axis} axis of its own; "
            f"read {self._series_choices(groups)}"
            + (f", or give them another axis, as in {other}" if other else "")
        )

    def incomplete(self, roles: Roles, error: Incomplete) -> ValueError:
        axis = next(axis for axis in "cpzt" if axis in roles)
        groups = _grouped(self.names, keys_of(roles[axis], len(self.names)))
        return ValueError(f"{error}: read {self._series_choices(groups)}")

    def _series_choices(self, groups: list[list[str]]) -> str:
        shown = sorted(groups, key=len, reverse=True)[:_SHOWN]
        found = ", ".join(f"{self._exact_pattern(group)} ({len(group)})" for group in shown)
        return f"one series of {found}{' and more' * (len(groups) > _SHOWN)}"

    def _exact_pattern(self, group: list[str]) -> str:
        """A pattern for these names and no others."""
        members = set(group)
        rows = [row for row, name in enumerate(self.names) if name in members]
        columns = [column.of_rows(rows) for column in self.columns] or columns_of(group) or []
        varying = [column for column in columns if column.count > 1]
        varying = varying or [column for column in columns if column.is_numeric][-1:]
        options = (
            _pattern_from(group[0], dict.fromkeys(varying, "*")),
            _pattern_from(group[0], dict.fromkeys(varying, "{t}" if len(varying) == 1 else "*")),
            _pattern_from(group[0], {column: re.sub(r"\d", "[0-9]", column.texts[0]) for column in varying}),
            re.sub(r"\d+", "*", glob.escape(group[0])),
            glob.escape(group[0]),
        )
        exact = (each for each in options if list(filter(matcher(each).fullmatch, self.names)) == group)
        return self._quoted(next(exact, options[0]))

    def _verified_pattern(self, marks: Mapping[Column, str]) -> str | None:
        """The pattern with these places, if it takes in all the files and they fill its grid."""
        pattern = _pattern_from(self.names[0], {c: "*" for c in self.columns if c.count > 1} | dict(marks))
        if not self.alike or not all(map(matcher(pattern).fullmatch, self.names)):
            return None
        try:
            self.arrange_by(pattern, self.names)
        except Incomplete:
            return None
        return self._quoted(pattern)

    def _quoted(self, pattern: str) -> str:
        here = Path.cwd()
        return f'"{(self.root.relative_to(here) if self.root.is_relative_to(here) else self.root) / pattern}"'


def _marks(roles: Roles) -> dict[Column, str]:
    marks: dict[Column, str] = {}
    for axis, columns in roles.items():
        for column in columns:
            if column is columns[0] or not determines(columns[0].values, column.values):
                marks[column] = "{date}" if column.kind == "date" else f"{{{axis}}}"
    return marks


def _pattern_from(name: str, marks: Mapping[Column, str]) -> str:
    """The first of the columns' names, with marks in place of some fields."""
    pattern, at = "", 0
    for column in sorted(marks, key=lambda column: column.spans[0]):
        start, end = column.spans[0]
        start += column.is_numeric and column.texts[0][0] == "-" and min(column.values) >= 0  # a separator
        pattern += glob.escape(name[at:start]) + marks[column] + "/*" * name[start:end].count("/")
        at = end
    return re.sub(r"\*+", "*", pattern + glob.escape(name[at:]))


def _grouped(names: Sequence[str], keys: Iterable[Hashable]) -> list[list[str]]:
    groups = defaultdict(list)
    for name, key in zip(names, keys, strict=True):
        groups[key].append(name)
    return list(groups.values())
