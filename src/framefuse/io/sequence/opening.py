"""Many files as one stack: arranged by their names, checked to be alike, and labelled."""

import math
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path

import numpy as np

from ..input.source import TILE_SIDE, Reader, Request
from ..labels.layout import BAYER_ORDER, Coordinate, Layout
from ..labels.other_axes import reassign_borrowed_axes
from ..names.advice import shapes_of
from ..names.axes import Given, arrange, arrange_by
from ..names.grid import Grid
from ..paths import has_places, split_pattern
from ..sentinel2 import warn_of_mixed_products
from .maps import common_extent, common_scaling
from .parts import Part, survey
from .reading import Plan, SequenceReader

_MAX_OPEN_FILES = 16
_THUMBNAIL = re.compile(r"_[Tt]humb(?![a-z]{2})")  # MetaMorph saves one beside each image


def open_sequence(
    names: list[Path], files: list[Path], request: Request
) -> tuple[Reader, Callable[[], Reader]]:
    """A reader of the `files` that `names` stand for, and a picklable way to open it again."""
    given: Given
    if len(names) == 1:
        given = "folder" if names[0].is_dir() else "glob"
    else:
        given = "list" if set(files) <= set(names) else "parts"
    by_name = len(names) == 1 and has_places(names[0])
    each = request if len(files) == 1 and not by_name else replace(request, axes=None)
    parts = _without_thumbnails(survey(files, each, whole_sets=given == "folder", by_name=by_name))
    if by_name:
        root, pattern = split_pattern(names[0])
        grid = arrange_by(pattern, [part.path.relative_to(root).as_posix() for part in parts])
        plan = _plan(parts, grid, request.axes)
    elif len(parts) == 1:
        return parts[0].open(), parts[0].open
    else:
        try:
            plan = _plan_by_names(parts, given, request.axes)
        except ValueError as refusal:
            if given == "folder" and not _is_one_series(names[0], parts):
                raise
            try:
                plan = _plan(parts, Grid("t", np.arange(len(parts))), request.axes)
            except ValueError:
                raise refusal from None
            warnings.warn(
                f"the {len(parts)} files are read as frames in time, one after another, but their names "
                f"may mean more: {refusal}",
                stacklevel=3,
            )
    warn_of_mixed_products(files)
    reopen = partial(SequenceReader, plan)
    return reopen(), reopen


def _without_thumbnails(parts: list[Part]) -> list[Part]:
    """A file that is named as one, but is of a size that the others have, is a frame."""
    sizes = [(part.layout.sizes.get("y"), part.layout.sizes.get("x")) for part in parts]
    full = {size for part, size in zip(parts, sizes, strict=True) if not _THUMBNAIL.search(part.path.name)}
    return [part for part, size in zip(parts, sizes, strict=True) if size in full] or parts


def _is_one_series(folder: Path, parts: list[Part]) -> bool:
    """Whether the folder itself holds the files, with no numbered series among other images."""
    shapes = shapes_of([part.path.name for part in parts])
    return parts[0].path.parent == folder and len(shapes) in (1, len(parts))


def _plan_by_names(parts: list[Part], given: Given, axes: str | None) -> Plan:
    model = parts[0].layout
    taken = "".join(axis for axis, size in model.sizes.items() if size > 1 and axis not in model.borrowed)
    alike = len({(part.layout.shape[-2:], part.layout.dtype) for part in parts}) == 1
    grid = arrange([part.path for part in parts], given, taken, alike=alike)
    plan = _plan(parts, grid, axes)
    found = plan.layout.axes
    if isinstance(axes, str) and len(axes) < len(found) and grid.axes != "t":
        return _plan(parts, Grid("t", np.arange(len(parts))), axes)  # the caller wants no more axes than time
    if grid.letter and axes is None and not {"t", "?"} & set(found) and "crs" not in model.attrs:
        warnings.warn(
            f"{grid.letter} in names such as {parts[0].path.name} is taken to count along "
            f"{' or '.join(grid.axes)}, so the stack has no time; "
            f"pass axes={'t' + (model.order or model.axes)!r} if the files are frames",
            stacklevel=4,
        )
    return plan


def _plan(parts: list[Part], grid: Grid, axes: str | None) -> Plan:
    parts = [replace(part, layout=reassign_borrowed_axes(part.layout, grid.axes)) for part in parts]
    parts = [parts[row] for row in grid.rows.flat]
    first, model = parts[0], parts[0].layout
    joined = _is_joined(first, grid, axes)
    extent = common_extent(parts)
    placed = extent is not None and all(_is_flat(part) for part in parts)
    _check_alike(parts, slice(joined, -2 if placed else None))
    layout = _stacked(parts, grid, joined=joined)
    plane_size, boxes = first.plane_size, None
    tile = first.tile if all(part.tile for part in parts) else None
    if extent is not None:
        if not placed:
            raise ValueError(
                f"the scenes beside {first.path} differ in extent, which only single bands or bands stored "
                "one after another may; cut them to one extent first, as with gdalwarp -te"
            )
        coords, boxes = extent
        height, width = (coords[axis].values.size for axis in "yx")
        layout = replace(layout, shape=(*layout.shape[:-2], height, width), coords=layout.coords | coords)
        plane_size, tile = height * width, (min(height, TILE_SIDE), min(width, TILE_SIDE))
    nodata = [part.layout.attrs.get("nodata") for part in parts]
    differ = len(set(map(repr, nodata))) > 1
    if differ or (boxes and nodata[0] is None):  # no one value marks the holes, so NaN does
        attrs = {name: value for name, value in layout.attrs.items() if name != "nodata"}
        if model.dtype.kind != "f":
            attrs.setdefault("source_dtype", model.dtype.name)
        layout = replace(layout, dtype=np.result_type(model.dtype, np.float32), attrs=attrs)
    counts = [math.prod(part.layout.shape) // part.plane_size for part in parts]
    by_turns = len(parts) // (grid.rows.shape[-1] if "t" in grid.axes else 1)
    return Plan(
        layout,
        [file for part in parts for file in part.files],
        [part.open for part in parts],
        [0, *accumulate(counts)],
        plane_size,
        tile,
        "".join(dict.fromkeys(part.image for part in parts)),
        min(by_turns, _MAX_OPEN_FILES),
        boxes,
        nodata if differ else None,
    )


def _is_joined(first: Part, grid: Grid, axes: str | None) -> bool:
    """Whether the files are time series themselves, to be joined end to end."""
    own = first.layout.axes
    if "t" not in grid.axes or (isinstance(axes, str) and len(axes) == len(grid.axes + own)):
        return False
    unnamed = own[0] == "?" and "t" not in own
    if unnamed and grid.counts_times and axes is None:
        depths = "".join(sorted(grid.axes + "z", key="pvtzc".index)) + own[1:]
        warnings.warn(
            f"{first.path.name} is named as one time point but has {first.layout.shape[0]} pages, which are "
            f"taken as frames in time; pass axes={depths!r} if they are depths",
            stacklevel=5,
        )
    return own[0] == "t" or unnamed


def _is_flat(part: Part) -> bool:
    return part.layout.axes.endswith("yx") and part.plane_size == math.prod(part.layout.shape[-2:])


def _check_alike(parts: list[Part], shared: slice) -> None:
    def traits(part: Part) -> tuple[object, ...]:
        layout = part.layout
        return layout.shape[shared], len(layout.shape), layout.dtype, shared.stop or part.plane_size

    model = parts[0].layout
    for part in parts:
        if traits(part) != traits(parts[0]):
            raise ValueError(
                f"{part.path} is {part.layout.shape} {part.layout.dtype} but {parts[0].path.name} is "
                f"{model.shape} {model.dtype}; the frames of a sequence must be alike, so leave it out"
            )
        own, first = (layout.attrs.get(BAYER_ORDER) for layout in (part.layout, model))
        if own != first:
            raise ValueError(
                f"the Bayer pattern of {part.path} is {own} but that of {parts[0].path.name} is {first}; "
                "the frames of a sequence must be alike, so leave it out"
            )


def _stacked(parts: list[Part], grid: Grid, *, joined: bool) -> Layout:
    model, shape = parts[0].layout, list(grid.rows.shape)
    numbers = np.arange(len(parts)).reshape(shape)
    along = {  # for each axis, the parts at each step
        axis: [[parts[n] for n in step.flat] for step in np.moveaxis(numbers, at, 0)[..., np.newaxis]]
        for at, axis in enumerate(grid.axes)
    }
    if joined:
        for step in along["t"]:
            _check_alike(step, slice(0, 1))
        shape[-1] = sum(step[0].layout.shape[0] for step in along["t"])
    # An axis of length 1 within each file is dropped if the names make the same axis.
    inner = list(zip(model.axes, model.shape, strict=True))[joined:]
    inner = [(axis, size) for axis, size in inner if size > 1 or axis not in grid.axes]
    own = "".join(axis for axis, _ in inner)
    outer = "".join("?" if axis in own else axis for axis in grid.axes)
    coords = {name: value for name, value in model.coords.items() if name not in outer}
    for axis in set(outer) - {"?"}:
        found = _own_coordinate(axis, [step[0] for step in along[axis]]) or grid.coords.get(axis)
        if found is not None and found.values.size == shape[outer.index(axis)]:
            coords[axis] = found
    bands = along.get("c", [parts])
    attrs = {
        name: value
        for name, value in model.attrs.items()
        if name == "history" or all(repr(band[0].layout.attrs.get(name)) == repr(value) for band in bands)
    }
    sizes = (*shape, *(size for _, size in inner))
    return Layout(
        outer + own, sizes, model.dtype, coords, attrs | common_scaling(bands), _order(outer, own, model)
    )


def _order(outer: str, own: str, model: Layout) -> str | None:
    """The usual order of axes. Giving one also tells `read` that the names' z is meant."""
    if len(set(outer + own)) < len(outer + own):
        return None
    shown = "".join(axis for axis in model.order or own if axis in own)
    if outer in ("t", "?"):
        return model.order and (model.order if set(model.order) == set(outer + own) else outer + shown)
    plane = min(shown.index("y"), shown.index("x"))
    return "".join(sorted(outer + shown[:plane], key="pvt?zc".index)) + shown[plane:]


def _own_coordinate(axis: str, parts: Sequence[Part]) -> Coordinate | None:
    """The files' own coordinate, joined. None unless all have one, and times increase or labels are distinct."""
    known = [part.layout.coords[axis] for part in parts if axis in part.layout.coords]
    if len(known) < len(parts) or len({(each.units, each.values.dtype.kind) for each in known}) > 1:
        return None
    values = np.concatenate([np.atleast_1d(each.values) for each in known])
    fits = np.all(values[1:] > values[:-1]) if axis == "t" else len(set(values.tolist())) == len(values)
    return Coordinate(values, known[0].units) if fits else None
