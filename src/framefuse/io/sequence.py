"""Image sequences: many files as one stack, and one stack as numbered files."""

import math
from bisect import bisect_right
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

import numpy as np

from .formats import format_to_write, open_file
from .georeferencing import check_same_place
from .layout import Coordinate, Layout
from .outgoing import Outgoing
from .paths import numbered_files, numbered_name
from .source import Reader


def open_sequence(files: list[Path], check_names: Callable[[list[Path]], None] | None = None) -> Reader:
    first = open_file(files[0])
    if {file.resolve() for file in files} <= {file.resolve() for file in first.files} and len(
        first.files
    ) > 1:
        return first  # the files are the parts of one OME-TIFF, which knows their order
    with closing(first):
        if check_names:
            check_names(files)
        return _SequenceReader(files, first)


class _SequenceReader(Reader):
    """Files stacked in time. Files that are time series themselves are joined end to end."""

    def __init__(self, files: list[Path], first: Reader) -> None:
        self.files, self.plane_size = files, first.plane_size
        model, self.tile = first.layout, first.tile
        joined = model.axes[0] == "t" or (model.axes[0] == "?" and "t" not in model.axes)
        inner = model.shape[joined:]
        lengths, times = [], []
        for file in files:
            with closing(open_file(file)) as reader:
                layout = reader.layout
            if (
                layout.shape[joined:] != inner
                or layout.dtype != model.dtype
                or reader.plane_size != self.plane_size
            ):
                raise ValueError(
                    f"{file} is {layout.shape} {layout.dtype} but {files[0].name} is "
                    f"{model.shape} {model.dtype}; the frames of a sequence must be alike, so leave it out"
                )
            check_same_place(file, layout, files[0], model)
            lengths.append(layout.shape[0] if joined else 1)
            times.append(layout.coords.get("t"))
        self._starts = [0, *accumulate(n * math.prod(inner) // self.plane_size for n in lengths)]
        self._current: tuple[int, Reader] | None = None

        axis = "" if joined else "?" if "t" in model.axes else "t"
        coords = {name: coordinate for name, coordinate in model.coords.items() if name != "t"}
        if (all_times := _joined_times(times)) is not None:
            coords["t"] = all_times
        self.layout = Layout(
            axis + model.axes,
            (sum(lengths), *inner),
            model.dtype,
            coords,
            model.attrs,
            model.order and axis + model.order,
        )

    def plane(self, index: int) -> np.ndarray:
        reader, index = self._locate(index)
        return reader.plane(index)

    def window(self, index: int, rows: slice, columns: slice) -> np.ndarray:
        reader, index = self._locate(index)
        return reader.window(index, rows, columns)

    def _locate(self, index: int) -> tuple[Reader, int]:
        number = bisect_right(self._starts, index) - 1
        if self._current is None or self._current[0] != number:
            self.close()
            self._current = number, open_file(self.files[number])
        return self._current[1], index - self._starts[number]

    def close(self) -> None:
        if self._current is not None:
            self._current[1].close()
            self._current = None


def _joined_times(times: list[Coordinate | None]) -> Coordinate | None:
    """The files' own times, if all have them and they run forwards."""
    known = [time for time in times if time is not None]
    if len(known) < len(times) or len({(time.units, time.values.dtype.kind) for time in known}) > 1:
        return None
    values = np.concatenate([np.atleast_1d(time.values) for time in known])
    return Coordinate(values, known[0].units) if np.all(values[1:] > values[:-1]) else None


def save_sequence(folder: Path, pattern: Path, stack: Outgoing) -> list[Path]:
    """One file for each time, numbered from 0, each under its final name plus `.partial`."""
    file_format, suffix = format_to_write(pattern)
    inner = stack.layout.axes.replace("t", "")
    stack = stack.arranged("t" + inner)
    layout, files = stack.layout, []
    for number, frame in enumerate(stack.planes(len(inner))):
        coords = dict(layout.coords)
        if "t" in coords:
            coords["t"] = Coordinate(np.asarray(coords["t"].values[number]), coords["t"].units)
        single = replace(layout, axes=inner, shape=frame.shape, coords=coords, order=None)
        files.append(folder / f"{numbered_name(pattern, number)}.partial")
        file_format.save(files[-1], suffix, Outgoing(frame, single, name=pattern.name))
    return files


def publish_sequence(staged: list[Path], pattern: Path) -> None:
    """Swap the old series for the new, or put the old one back. Old frames past the new end go too."""
    aside = staged[0].parent
    moves = [(old, aside / f"{old.name}.old") for old in numbered_files(pattern)]
    moves += [(new, pattern.with_name(new.stem)) for new in staged]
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
