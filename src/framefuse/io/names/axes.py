"""Which axes a set of names makes."""

import math
import os
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..format_table import without_suffix
from ..labels.layout import Coordinate
from .advice import Advice, shapes_of
from .columns import Column, determines, natural
from .dates import date_in_name
from .fields import columns_of
from .grid import Grid, Incomplete, coordinate_of, counts_times, grid_of, keys_of
from .patterns import columns_by

# How the files were named. Those of a "list" keep their order; "parts" is a list of folders or globs.
Given = Literal["folder", "glob", "list", "parts"]

_MAX_CHANNELS = 16
_LETTERED = re.compile(r"[A-Za-z][_ =]?[-+]?[\d.]+")


def arrange_by(pattern: str, names: Sequence[str]) -> Grid:
    """Arrange files by a pattern. A letter used twice makes one axis of both fields, the first being the slower."""
    roles: dict[str, list[Column]] = {}
    for column in columns_by(pattern, names):
        roles.setdefault(str(column.axis), []).append(column)
    return replace(grid_of(names, roles), counts_times=False)


def arrange(files: Sequence[Path], given: Given, taken: str, *, alike: bool) -> Grid:
    """Arrange files by the fields found in their names. `taken` are the axes that each file has within it."""
    root = Path(os.path.commonpath({file.parent for file in files}))
    skip = len(root.as_posix().rstrip("/")) + 1
    names = [file.as_posix()[skip:] for file in files]
    stems = [
        name.removesuffix(file.name) + without_suffix(file) for name, file in zip(names, files, strict=True)
    ]
    columns, listed = columns_of(stems), given in ("list", "parts")
    advice = Advice(root, names, columns or [], arrange_by, taken, alike)
    roles, unclear = _roles(columns or [], root / names[0])
    if given == "parts" and roles.keys() - {"t", "c", "z"}:
        roles, unclear = {}, []  # folders listed one after another are joined in time
        columns = None
    # A list that the shell may have made of a glob says no more than the glob does.
    as_glob = not listed or (given == "list" and _is_sorted(names))
    if listed and as_glob and "t" in roles and not unclear:
        _warn_if_unordered(roles["t"][0])
    if roles.keys() <= {"t"} and not unclear:
        return _series(stems, roles.get("t", []), given, advice, regular=columns is not None)
    if unclear:
        crossed = math.prod(len(set(keys_of(each, len(names)))) for each in (*roles.values(), *zip(unclear)))
        if not listed or (as_glob and crossed == len(names)):
            raise advice.unclear(roles, unclear)
        if roles.keys() <= {"t"}:
            return _series(stems, [], given, advice, regular=False)
        others = keys_of([column for axis in roles if axis != "t" for column in roles[axis]], len(names))
        roles["t"] = [
            column for column in columns or [] if column.count > 1 and not determines(others, column.values)
        ]
        if not roles["t"]:
            raise advice.unclear(roles, unclear)
    if clash := set(taken) & roles.keys() - {"t"}:
        raise advice.clash(roles, clash.pop())
    try:
        grid = grid_of(names, roles, keep="t" * listed if as_glob else "pct")
    except Incomplete as error:
        raise advice.incomplete(roles, error) from None
    labels = (own[0].labels[0] for own in roles.values())
    return replace(grid, letter=next(filter(_LETTERED.fullmatch, labels), ""))


def _roles(columns: list[Column], first: Path) -> tuple[dict[str, list[Column]], list[Column]]:
    """The columns of each axis, and those that vary by themselves without saying what they are."""
    varying = [column for column in columns if column.count > 1]
    if not varying:
        return {}, []
    count = len(varying[0].names)
    roles: dict[str, list[Column]] = {}
    for column in varying:
        if (axis := _axis(column, columns, varying, first)) is not None:
            roles.setdefault(axis, []).append(column)
    times = roles.pop("t", [])
    for axis, own in list(roles.items()):
        keys = keys_of(own, count)
        if axis != "p" and own[0].count < len(set(keys)):  # two fields that claim one axis
            roles[axis] = own[-1:]
        elif axis != "c" and len(set(keys)) == count and any(time.count == count for time in times):
            del roles[axis]  # a note on each frame, such as the height of its focus
    placed = [column for own in roles.values() for column in own]
    others = keys_of(placed, count)
    rest = [column for column in varying if column not in placed and column not in times]
    for axis in roles.keys() & {"c", "p"}:  # words that name the channels or positions
        keys = keys_of(roles[axis], count)
        roles[axis] += [c for c in rest if c.kind == "word" and determines(keys, c.values)]
    rest = [column for column in rest if not determines(others, column.values)]

    def places(column: Column) -> list[tuple[object, ...]]:
        return list(zip(others, column.values, strict=True))

    # Time follows the field that tells most files apart; whatever moves with it is the same axis.
    counters = [column for column in rest if column.kind != "word"]
    candidates = sorted(times, key=lambda column: column.kind != "date") + counters
    candidates = [c for c in candidates if not determines(others, c.values) or c in times] or rest
    if not candidates:
        return roles, []
    leader = max(candidates, key=lambda column: (len(set(places(column))), -column.count))
    unclear = [column for column in times + rest if not determines(places(leader), column.values)]
    if unclear:
        leader = times[0] if times else leader
        unclear = []
        for column in sorted(times + rest, key=lambda column: -column.count):
            if not any(determines(places(each), column.values) for each in (leader, *unclear)):
                unclear.append(column)
        return roles | {"t": [leader]}, unclear
    if leader.kind == "word" and roles:
        return roles, [leader]
    along = [c for c in times + counters if c is not leader and determines(leader.values, c.values)]
    return roles | {"t": [leader, *along]}, []


def _axis(column: Column, columns: list[Column], varying: list[Column], first: Path) -> str | None:
    if any(each.kind == "cycle" for each in columns) and column.kind in ("cycle", "number"):
        cycle, counter = columns[-6], columns[-2]
        if column in (cycle, counter) and _is_bruker_volume(first):
            return "t" if column is cycle else "z"
    if column.kind == "word" and "/" in column.names[0][column.spans[0][1] :]:
        in_micro_manager = re.search(r"/img_(\d{9}_|channel\d)[^/]*$", column.names[0])
        return "p" if in_micro_manager else None
    if column.kind not in ("maybe_c", "maybe_p", "band") or len(varying) > 1:
        return column.axis
    # One letter before the only counter may be chance, as in a camera's P1010001 or C0001.
    if any(each.axis and each.kind != "date" and each is not column for each in columns):
        return column.axis
    few = column.count <= _MAX_CHANNELS and max(map(len, column.texts)) <= 2
    is_channel = column.kind == "maybe_c" and few and column.labels[0] != column.names[0]
    return "c" if is_channel or column.kind == "band" else None


def _is_bruker_volume(file: Path) -> bool:
    """A T-series of volumes is named like one of frames; the XML file beside it tells which it is."""
    notes = file.with_name(file.name.rpartition("_Cycle")[0] + ".xml")
    with suppress(OSError), notes.open("rb") as handle:
        return re.search(rb'<Sequence[^>]* type="[^"]*ZSeries', handle.read(2**20)) is not None
    return False


def _series(stems: list[str], times: list[Column], given: Given, advice: Advice, *, regular: bool) -> Grid:
    """Files that make a time axis and no other."""
    rows, coordinate = list(range(len(stems))), None
    dates = [] if times and times[0].kind != "word" else list(map(date_in_name, stems))
    by_date = len(set(dates) - {None}) == len(stems)
    if given in ("folder", "glob"):
        keys: Sequence[Any] = dates if by_date else times[0].values if times else list(map(natural, stems))
        repeated = [len(group) > 1 for group in shapes_of(advice.names)]
        if given == "folder":
            mixed = len(repeated) > 1 and any(repeated) and not (times and _is_one_series(times[0], advice))
        else:
            mixed = sum(repeated) > 1 and (not regular or len(set(stems)) < len(stems))
        if mixed and not by_date:
            raise advice.several(shapes_of(advice.names))
        rows.sort(key=keys.__getitem__)
    if by_date:
        coordinate = Coordinate(np.array([dates[row] for row in rows]))
    elif times:
        coordinate = coordinate_of("t", times, rows, stems)
    return Grid("t", np.array(rows), {} if coordinate is None else {"t": coordinate}, counts_times(times))


def _is_one_series(time: Column, advice: Advice) -> bool:
    """Whether names of several shapes differ only in their signs and decimals, or each have a date."""
    same_words = all(column.count == 1 for column in advice.columns if column.kind == "word")
    same_suffix = len({name.rpartition(".")[2].lower() for name in advice.names}) == 1
    return time.count == len(advice.names) and (time.kind == "date" or (same_words and same_suffix))


def _warn_if_unordered(time: Column) -> None:
    steps = list(dict.fromkeys(time.values))
    if time.kind != "word" and steps != sorted(steps):
        early, late = next((a, b) for a, b in pairwise(steps) if a > b)
        first, second = (time.names[time.values.index(value)] for value in (early, late))
        warnings.warn(
            f"the files are read in the order listed, in which {first} comes before {second}; "
            "to read them in order of time, give a glob in quotes",
            stacklevel=5,
        )


def _is_sorted(names: list[str]) -> bool:
    """Whether the names are in any of the orders that shells use."""
    keys = (str, str.casefold, natural, lambda name: re.sub(r"[\W_]", "", name).casefold())
    return any(names == sorted(names, key=key) for key in keys)
