"""Files laid out along axes, once it is known which column of their names is which axis."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise, product
from typing import Any

import numpy as np

from ..labels.layout import Coordinate
from .columns import Column, determines

Roles = Mapping[str, Sequence[Column]]


class Incomplete(ValueError):
    """The files do not fill a grid, each in a place of its own."""


@dataclass(frozen=True)
class Grid:
    axes: str  # time, if there, comes last
    rows: np.ndarray  # the number of the file at each place
    coords: dict[str, Coordinate] = field(default_factory=dict)
    counts_times: bool = False  # whether the names say that each file is one time point
    letter: str = ""  # a field such as c1, if one letter is all that marks an axis


def keys_of(columns: Sequence[Column], count: int) -> list[tuple[Any, ...]]:
    return list(zip(*(column.values for column in columns), strict=True)) if columns else [()] * count


def grid_of(names: Sequence[str], roles: Roles, *, keep: str = "") -> Grid:
    """Each axis is sorted by its columns, but for those in `keep`, which stay in the order of `names`."""
    axes = "".join(axis for axis in "pvzct" if roles.get(axis))
    keys = {axis: keys_of(roles[axis], len(names)) for axis in axes}
    if "t" in axes and len(axes) > 1:
        others = list(zip(*(keys[axis] for axis in axes[:-1]), strict=True))
        keys["t"] = _rounds(roles["t"][0], keys["t"], others) or keys["t"]
    steps: dict[str, dict[Any, int]] = {}  # a file for each step along each axis
    for axis in axes:
        firsts: dict[Any, int] = {}
        for row, key in enumerate(keys[axis]):
            firsts.setdefault(key, row)
        steps[axis] = firsts if axis in keep else dict(sorted(firsts.items()))
    places: dict[tuple[Any, ...], int] = {}
    for row, place in enumerate(zip(*keys.values(), strict=True)):
        if places.setdefault(place, row) != row:
            raise Incomplete(
                f"{names[places[place]]} and {names[row]} fall on the same place along {', '.join(axes)}; "
                "leave one out, or put what tells them apart in the pattern"
            )
    shape = [len(steps[axis]) for axis in axes]
    if absent := math.prod(shape) - len(places):
        examples = [
            " with ".join(
                f"{axis}={'_'.join(column.texts[steps[axis][key]] for column in roles[axis])}"
                for axis, key in zip(axes, place, strict=True)
            )
            for place in islice((place for place in product(*steps.values()) if place not in places), 4)
        ]
        raise Incomplete(
            f"of the files named like {names[0]}, {absent} of {math.prod(shape)} are missing: "
            f"{'; '.join(examples)}{' and more' * (absent > 4)}. Add them, or choose files that are all there"
        )
    rows = np.reshape([places[place] for place in product(*steps.values())], shape)
    coords = {}
    for number, axis in enumerate(axes):
        along = np.moveaxis(rows, number, 0).reshape(shape[number], -1)[:, 0].tolist()
        if (coordinate := coordinate_of(axis, roles[axis], along, names)) is not None:
            coords[axis] = coordinate
    return Grid(axes, rows, coords, counts_times(roles.get("t", ())))


def counts_times(columns: Sequence[Column]) -> bool:
    return any(column.kind == "t" and column.labels[0][:1] in ("t", "T") for column in columns)


def coordinate_of(
    axis: str, columns: Sequence[Column], rows: Sequence[int], names: Sequence[str]
) -> Coordinate | None:
    """From the column that says most, of those that tell all steps apart."""
    telling = [c for c in columns if len({c.texts[row] for row in rows}) == len({names[row] for row in rows})]
    for column in sorted(telling, key=lambda column: (column.kind != "date", column.is_numeric)):
        if (coordinate := column.coordinate(axis, rows)) is not None:
            return coordinate
    if not telling and axis not in "tz":
        return Coordinate(np.array(["_".join(column.labels[row] for column in columns) for row in rows]))
    return None


def _rounds(column: Column, times: list[Any], others: list[Any]) -> list[Any] | None:
    """Time points, where each file has its own number or time stamp as the channels take turns."""
    if not determines(times, others):
        return None
    if column.kind == "date" and len({date.astype("M8[D]") for date in column.values}) == len(times):
        return None  # bands of different days are not one scene
    series = defaultdict(list)
    for time, other in sorted(zip(times, others, strict=True)):
        series[other].append(time)
    if len(set(map(len, series.values()))) > 1:
        return None
    rounds = list(zip(*series.values(), strict=True))
    if any(max(earlier) > min(later) for earlier, later in pairwise(rounds)):
        return None
    numbers = {time: (number,) for number, members in enumerate(rounds) for time in members}
    return [numbers[time] for time in times]
