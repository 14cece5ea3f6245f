"""The parts of a sequence: its files, with those of an OME set counted once."""

import math
import warnings
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from dask.base import tokenize

from ..format_table import open_file
from ..input.source import Reader, Request
from ..labels.layout import Coordinate, Layout


@dataclass(frozen=True)
class Part:
    """What a reader said, kept after it was closed."""

    path: Path
    open: Callable[[], Reader]
    layout: Layout
    files: list[Path]
    plane_size: int
    tile: tuple[int, int] | None
    image: str
    is_set: bool  # whether its planes lie in several files


def survey(files: list[Path], request: Request, *, whole_sets: bool, by_name: bool) -> list[Part]:
    """Each file is opened once. With `by_name` every file is a part, whatever set it belongs to."""
    parts: list[Part] = []
    covered: set[Path] = set()
    named: set[Path] = set()
    pixel_size: dict[str, Coordinate] = {}
    for file in files:
        if covered and file.resolve() in covered:
            continue
        try:
            part = _part(file, partial(open_file, file, request))
        except OSError as error:
            if whole_sets or request.alone or "missing" not in str(error).replace(str(file), ""):
                raise
            request = replace(request, alone=True)
            part = _part(file, partial(open_file, file, request))
            warnings.warn(
                f"{file.name} belongs to an OME set that is not all there, so the files are arranged by their "
                "names, and the set's pixel size and labels are not read",
                stacklevel=4,
            )
        if part.is_set and by_name:
            pixel_size = {axis: part.layout.coords[axis] for axis in part.layout.coords.keys() & {"y", "x"}}
            request = replace(request, alone=True)
            part = _part(file, partial(open_file, file, request))
        elif part.is_set:
            named = named or {each.resolve() for each in files}
            members = {each.resolve() for each in part.files}
            covered |= members
            parts = [earlier for earlier in parts if earlier.path.resolve() not in members]
            if not whole_sets and not members <= named:
                part = _named_planes(part, named)
        if pixel_size:
            part = replace(part, layout=replace(part.layout, coords=part.layout.coords | pixel_size))
        parts.append(part)
    return parts


def _part(path: Path, opener: Callable[[], Reader]) -> Part:
    with closing(opener()) as reader:
        last = math.prod(reader.layout.shape) // reader.plane_size - 1
        is_set = len(reader.files) > 1 and {reader.file_of(0), reader.file_of(last)} != {reader.files[0]}
        return Part(
            path, opener, reader.layout, reader.files, reader.plane_size, reader.tile, reader.part, is_set
        )


def _named_planes(part: Part, named: set[Path]) -> Part:
    """Of a set, only what the named files hold."""
    layout = part.layout
    with closing(part.open()) as reader:
        holders = [reader.file_of(index) for index in range(math.prod(layout.shape) // part.plane_size)]
    wanted = {file for file in set(holders) if file.resolve() in named}
    planes = [index for index, file in enumerate(holders) if file in wanted]
    if len(planes) in (0, len(holders)):  # none, if the file only describes the others
        return part
    depth = next(n for n in range(len(layout.shape)) if math.prod(layout.shape[:n]) == len(holders))
    steps = [np.unique(along) for along in np.unravel_index(planes, layout.shape[:depth])]
    if math.prod(map(len, steps)) != len(planes):
        raise ValueError(
            f"the files named of {part.path.name}'s OME set hold {len(planes)} planes, which leave gaps along "
            f"{', '.join(layout.axes[:depth])}; name the same channels and planes for every time, or one file "
            "to read the whole set"
        )
    axes, shape, coords = "", [], dict(layout.coords)
    for axis, chosen in zip(layout.axes, steps, strict=False):
        if axis in coords:
            values, units = coords[axis]
            coords[axis] = Coordinate(np.asarray(values[chosen if len(chosen) > 1 else chosen[0]]), units)
        if len(chosen) > 1:
            axes += axis
            shape.append(len(chosen))
    axes += layout.axes[depth:]
    order = "".join(axis for axis in layout.order or axes if axis in axes)
    layout = replace(layout, axes=axes, shape=(*shape, *layout.shape[depth:]), coords=coords, order=order)
    image = part.image + tokenize(planes)
    return replace(
        part, open=partial(_Selection, part.open, planes, layout, image), layout=layout, image=image
    )


class _Selection(Reader):
    def __init__(self, opener: Callable[[], Reader], planes: list[int], layout: Layout, part: str) -> None:
        self._whole, self._planes, self.layout, self.part = opener(), planes, layout, part
        self.files, self.plane_size, self.tile = self._whole.files, self._whole.plane_size, self._whole.tile

    def plane(self, index: int) -> np.ndarray:
        return self._whole.plane(self._planes[index])

    def window(self, index: int, rows: slice, columns: slice) -> np.ndarray:
        return self._whole.window(self._planes[index], rows, columns)

    def close(self) -> None:
        self._whole.close()
