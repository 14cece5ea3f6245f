"""Going through a stack to measure its drift, in memory that does not grow with its length."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from ...imaging.motion.guide import Guide
from ...imaging.registration import series, volumes
from ...imaging.registration.nonrigid import sampled, spacing_for
from ...imaging.registration.placing import are_in_place
from ...imaging.registration.sensor import Sensor
from ...imaging.registration.template import Placement, Template
from ...imaging.warps.transforms import Warp, project
from ...stack.graph import Frames, Graph, Site
from ...stack.labelled import Stack
from ...stack.levels import Levels
from ...stack.survey import survey
from ...stack.tiles import cut
from ...stack.types import Array
from .groups import Groups
from .result import Registration

# Larger frames and volumes are binned down to this many pixels.
_MOST_PIXELS, _MOST_VOXELS = 1_500_000, 8_000_000
_STUDIED, _STUDIED_VOLUMES, _BATCH, _RUN = 16, 5, 64, 8


def measure_drift(
    stack: Stack,
    model: str,
    reference: int | str,
    channel: int | None,
    progress: Callable[[int, int], None] | None = None,
    group: int = 1,
) -> Registration:
    """For the dense model, volumes are matched by their projections."""
    seen = survey(stack)
    guide = Guide.choose([run[0] for run in seen.runs], channel)
    is_volume = stack.size("z") > 1 and model != "dense"
    binning = binning_for(stack, is_volume)
    shape = (stack.size("z"),) * is_volume + stack.frame_shape
    groups = Groups(stack.size("t"), group)
    total = stack.size("p") * stack.size("v") * stack.size("t")
    placed: list[Placement] = []
    for position, view in np.ndindex(stack.size("p"), stack.size("v")):
        source = Series(stack, seen.levels, guide, position, view, binning, is_volume, groups)
        own = []
        for found in (
            _match_to_previous(source, model)
            if reference == "previous"
            else _match_to_template(source, model, reference)
        ):
            own.append(replace(found, warp=unbinned(found.warp, binning, shape, model)))
            if progress is not None:
                progress(len(placed) + len(own) * groups.frames // source.count, total)
        placed += _relative_to_reference(groups.of_each_frame(own), reference, shape)
    leading = "".join(axis for axis in "pv" if axis in stack.axes)

    def table(values: list[Any]) -> Array:
        return np.reshape(values, (*map(stack.size, leading + "t"), *np.shape(values[0])))

    return Registration(
        matrices=table([each.warp.matrix for each in placed]),
        quality=table([max(each.quality, 0) for each in placed]),
        failed=table([not each.is_sure for each in placed]),
        model=model,
        reference=reference,
        shape=shape,
        leading=leading,
        grid=table([each.warp.grid for each in placed]) if model == "dense" else None,
        spacing=spacing_for(shape) if model == "dense" else None,
    )


def binning_for(stack: Stack, is_volume: bool) -> int:
    pixels = np.prod(stack.frame_shape) / _MOST_PIXELS
    excess = max(pixels, is_volume * np.prod(stack.frame_shape) * stack.size("z") / _MOST_VOXELS)
    return next((side for side in (1, 2, 4, 8) if side**2 >= excess), 16)


@dataclass(frozen=True, eq=False)
class Series:
    """The images that motion is measured on, for one position and view: one for each group of frames."""

    stack: Stack
    levels: Levels
    guide: Guide
    position: int
    view: int
    binning: int
    is_volume: bool
    groups: Groups

    @property
    def count(self) -> int:
        return len(self.groups.starts)

    def each(self, times: Sequence[int], jobs: Sequence[Callable[[Array], Any]] | None = None) -> list[Any]:
        """The images, or what each one's job makes of it."""
        frames = Frames(Graph("register"), self.stack, self.levels)
        images = [self.groups.mean(frames.graph, partial(self._image, frames), time) for time in times]
        if jobs is not None:
            images = [frames.graph.task("place", (n,), job, images[n]) for n, job in enumerate(jobs)]
        return frames.graph.compute(images)

    def sample(self, anchor: int | None) -> list[int]:
        spaced = np.linspace(0, self.count - 1, _STUDIED_VOLUMES if self.is_volume else _STUDIED)
        return sorted({*spaced.round().astype(int).tolist(), anchor or 0})

    def _image(self, frames: Frames, time: int) -> TaskRef:
        tiles = cut(self.stack.frame_shape, halo=0)
        shrink = partial(_binned, self.guide, self.binning)
        parts = [
            frames.graph.task("bin", (*site.key, time), shrink, frames.at(site, self.view, time))
            for depth in range(self.stack.size("z"))
            for site in (Site(self.position, depth, tile) for tile in tiles)
        ]
        return frames.graph.task("image", (time,), _stitch, parts, tiles[-1].index, self.is_volume)


def _binned(guide: Guide, side: int, frame: Array) -> Array:
    image = guide(frame)
    if side == 1:
        return image
    rows, cols = (size // side for size in image.shape)
    cells = image[: rows * side, : cols * side].reshape(rows, side, cols, side)
    count = (~np.isnan(cells)).sum(axis=(1, 3), dtype=np.float32)
    return np.nansum(cells, axis=(1, 3)) / np.where(count > side**2 / 2, count, np.float32(np.nan))


def _stitch(parts: Sequence[Array], last: tuple[int, int], is_volume: bool) -> Array:
    down, across = last[0] + 1, last[1] + 1
    lines = [np.hstack(parts[n : n + across]) for n in range(0, len(parts), across)]
    volume = np.stack([np.vstack(lines[n : n + down]) for n in range(0, len(lines), down)])
    return volume if is_volume else volume[0] if len(volume) == 1 else volumes.projection(volume)


def _run_in_parallel(jobs: Sequence[Callable[[], Any]]) -> list[Any]:
    graph = Graph("register")
    return graph.compute([graph.task("job", (n,), job) for n, job in enumerate(jobs)])


def _match_to_template(source: Series, model: str, reference: int | str) -> Iterator[Placement]:
    anchor = None if isinstance(reference, str) else source.groups.nearest(reference)
    sample = source.sample(anchor)
    study = volumes.study if source.is_volume else series.study
    placer, found = study(
        source.each(sample), None if anchor is None else sample.index(anchor), model, _run_in_parallel
    )
    starts = dict(zip(sample, found, strict=True))
    if anchor is not None and not starts[anchor].is_sure:
        raise ValueError(
            f"frame {reference} shows nothing to match the others to; choose another reference, or 'auto'"
        )
    for first in range(0, source.count, _BATCH):
        times = range(first, min(first + _BATCH, source.count))
        yield from source.each(times, [partial(placer.place, start=starts.get(time)) for time in times])


def _match_to_previous(source: Series, model: str) -> Iterator[Placement]:
    sample = source.each(source.sample(None))
    sensor = Sensor.study([volumes.projection(image) if source.is_volume else image for image in sample])
    runs = (range(first, min(first + _RUN, source.count)) for first in range(0, source.count, _RUN))
    images: Iterator[Array] = itertools.chain.from_iterable(map(source.each, runs))
    if source.is_volume:
        yield from series.chain(images, lambda image: volumes.VolumePlacer(image, sensor, model), 4)
        return
    images, again = itertools.tee(map(sensor.clean, images))
    links = zip(again, series.chain(images, lambda image: Template.of(image, model), 3), strict=True)
    yield from (found for _, found in links) if model == "dense" else series.in_runs(links, model, _RUN)


def unbinned(warp: Warp, side: int, shape: tuple[int, ...], model: str) -> Warp:
    grow = np.eye(len(shape) + 1)
    grow[-3:-1, -3:] = [[side, 0, (side - 1) / 2], [0, side, (side - 1) / 2]]
    shrink = np.linalg.inv(grow)
    matrix = grow @ warp.matrix @ shrink
    if model != "dense":
        return Warp(matrix)
    return sampled(
        matrix, lambda at: project(grow, warp.forward(project(shrink, at))), shape, spacing_for(shape)
    )


def _relative_to_reference(
    placed: list[Placement], reference: int | str, shape: tuple[int, ...]
) -> list[Placement]:
    """From the template to the reference. A failed frame moves as the nearest good one does."""
    good = np.flatnonzero([each.is_sure for each in placed])
    origin = Warp(np.eye(len(shape) + 1))
    if isinstance(reference, int):
        origin = placed[reference].warp
    elif reference == "auto" and good.size:
        middle = (np.array(shape) - 1) / 2
        shifts = np.array([project(placed[n].warp.matrix, middle) - middle for n in good])
        origin.matrix[:-1, -1] = shifts[are_in_place(shifts)].mean(axis=0)
    referred = []
    for time, each in enumerate(placed):
        if each.is_sure or good.size:
            nearest = time if each.is_sure else good[np.abs(good - time).argmin()]
            warp = placed[nearest].warp
        else:
            nearest, warp = (
                time,
                Warp(
                    origin.matrix, None if each.warp.grid is None else 0 * each.warp.grid, each.warp.spacing
                ),
            )
        referred.append(replace(each, warp=_relative(warp, origin, shape, is_origin=nearest == reference)))
    return referred


def _relative(warp: Warp, origin: Warp, shape: tuple[int, ...], *, is_origin: bool) -> Warp:
    matrix = np.eye(len(shape) + 1) if is_origin else np.linalg.solve(origin.matrix, warp.matrix)
    matrix /= matrix[-1, -1]
    if warp.grid is None:
        return Warp(matrix)
    return sampled(matrix, lambda at: origin.inverse(warp.forward(at)), shape, spacing_for(shape))
