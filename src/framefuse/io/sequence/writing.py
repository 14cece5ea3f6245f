"""One stack as many files, named by number, date or channel."""

import re
import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from ..format_table import format_to_write
from ..labels.layout import Coordinate, Layout
from ..names.dates import spell_dates
from ..names.patterns import fields_in, filled, filling_of, with_places
from ..output.capacity import check_holds
from ..output.outgoing import Outgoing
from ..paths import numbered_axes, numbered_files
from .maps import SCALING


def save_sequence(folder: Path, pattern: Path, stack: Outgoing) -> list[Path]:
    """One file for each step along the axes in the name, each under its final name plus `.partial`."""
    file_format, suffix = format_to_write(pattern)
    places, named = with_places(pattern.name), numbered_axes(pattern)
    outer = "".join(axis for axis in "pvtzc" if axis in named and axis in stack.layout.axes)
    inner = "".join(axis for axis in stack.layout.axes if axis not in outer)
    stack = stack.arranged(outer + inner)
    layout, files = stack.layout, []
    check_holds(Path(f"frame{suffix}"), {axis: layout.sizes[axis] for axis in inner})
    spelled = {field: spellings(field, layout) for field in fields_in(places)}
    steps = product(*(range(layout.sizes[axis]) for axis in outer))
    for step, frame in zip(steps, stack.planes(len(inner)), strict=True):
        at = dict(zip(outer, step, strict=True))
        values = {
            field: each[at.get("t" if field == "date" else field, 0)] for field, each in spelled.items()
        }
        files.append(folder / f"{filled(places, values)}.partial")
        single = replace(_labels_at(layout, at), axes=inner, shape=frame.shape, order=None)
        outgoing = Outgoing(frame, single, name=pattern.name, codec=stack.codec, crf=stack.crf)
        file_format.writer(pattern.name, suffix, single).save(files[-1], suffix, outgoing)
    return files


def spellings(field: str, layout: Layout) -> list[int] | list[str]:
    axis = "t" if field == "date" else field
    values = np.atleast_1d(layout.coords[axis].values) if axis in layout.coords else None
    if field == "date":
        if values is None or values.dtype.kind != "M":
            raise ValueError("the stack has no dates to put in place of {date}; number the files with {t}")
        return spell_dates(values)
    if axis not in "tz" and values is not None:
        names = [re.sub(r"[^\w.+ -]", "_", str(value)).strip(". ") for value in values]
        if all(names) and len({name.casefold() for name in names}) == len(names):
            return names
    return list(range(layout.sizes.get(axis, 1)))


def _labels_at(layout: Layout, at: dict[str, int]) -> Layout:
    coords, attrs = dict(layout.coords), dict(layout.attrs)
    for axis in at.keys() & coords.keys():
        values, units = coords.pop(axis)
        if axis in "tzc":
            coords[axis] = Coordinate(np.asarray(values[at[axis]]), units)
    if "c" in at:
        attrs.pop("rgb", None)
        attrs |= {name: attrs[name][at["c"]] for name in SCALING if np.ndim(attrs.get(name, 0))}
    return replace(layout, coords=coords, attrs=attrs)


def move_all(moves: list[tuple[Path, Path]]) -> None:
    """Rename every file, or none."""
    started = 0
    try:
        for origin, target in moves:
            started += 1
            origin.replace(target)
    except BaseException:
        for origin, target in reversed(moves[:started]):
            if not origin.exists():
                target.replace(origin)
        raise


def publish_sequence(staged: list[Path], pattern: Path) -> None:
    """Swap the old series for the new, or put the old one back. Old frames past the new end go too.

    Files of other dates or channels stay: nothing shows that this pattern made them.
    """
    places, aside = with_places(pattern.name), staged[0].parent

    def labels(name: str) -> tuple[str, ...]:
        return tuple(value for value in (filling_of(places, name) or {}).values() if isinstance(value, str))

    written, existing = {labels(new.stem) for new in staged}, numbered_files(pattern)
    moves = [(old, aside / f"{old.name}.old") for old in existing if labels(old.name) in written]
    moves += [(new, pattern.with_name(new.stem)) for new in staged]
    move_all(moves)
    if kept := [old.name for old in existing if labels(old.name) not in written]:
        warnings.warn(
            f"{len(kept)} older files, such as {kept[0]}, also match {pattern.name} and were left as they are",
            stacklevel=3,
        )
