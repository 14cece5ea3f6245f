"""Placing a whole series, a few frames at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, Protocol

import numpy as np

from ...stack.types import Array
from ..warps.transforms import Warp
from .nonrigid import sampled, spacing_for
from .sensor import Sensor
from .sharpness import best_frame
from .template import Placement, Search, Template

# Runs jobs side by side and gives their results.
RunJobs = Callable[[Sequence[Callable[[], Any]]], list[Any]]


class Placer(Protocol):
    def place(self, image: Array, start: Placement | None = None) -> Placement: ...


@dataclass(frozen=True, eq=False)
class _PicturePlacer:
    sensor: Sensor
    template: Template

    def place(self, image: Array, start: Placement | None = None) -> Placement:
        return self.template.place(self.sensor.clean(image), start)


def study(
    images: Sequence[Array], anchor: int | None, model: str, run_jobs: RunJobs
) -> tuple[Placer, list[Placement]]:
    """A template from some frames, near frame `anchor` or the best one, and where those frames lie in it."""
    sensor = Sensor.study(images)
    images = [sensor.clean(image) for image in images]
    for chosen in _anchors(images) if anchor is None else [anchor]:
        search = Search(images[chosen], model)
        placements = run_jobs([partial(search.place, image) for image in images])
        if sum(placement.is_sure for placement in placements) > min(len(images) / 4, len(images) - 1):
            break
    template = Template.of(images[chosen], model)
    # Among few frames each one's own share of the template holds it back, so they take more rounds.
    for _ in range(1 if len(images) > 12 else 3):
        template = template.fitted(images, placements)
        placements = run_jobs(
            [partial(template.refine, *pair) for pair in zip(images, placements, strict=True)]
        )
    return _PicturePlacer(sensor, template.fitted(images, placements)), placements


def _anchors(images: Sequence[Array]) -> list[int]:
    """The best frame, and others to fall back on should few frames match it."""
    first = best_frame(images)
    return [first, len(images) // 4, 3 * len(images) // 4, first]


def chain(images: Iterable[Array], against: Callable[[Array], Placer], size: int) -> Iterator[Placement]:
    """Each frame matched to the last one that was placed. `size` is that of the matrices."""
    # The last frame placed, and after it any frame that matched nothing, which may begin a new scene.
    leads: list[tuple[Placer, Warp]] = []
    for image in images:
        own = against(image)
        for placer, lead in leads:
            found = placer.place(image)
            if found.is_sure:
                found = replace(found, warp=_composed(found.warp, lead, image.shape))
                leads = [(own, found.warp)]
                break
        else:
            has_structure = own.place(image).is_sure
            found = Placement(leads[0][1] if leads else Warp(np.eye(size)))
            if not leads and has_structure:
                found = replace(found, quality=1.0, is_sure=True)
            if has_structure:
                leads = [*leads[:1], (own, found.warp)]
        yield found


def _composed(first: Warp, second: Warp, shape: tuple[int, ...]) -> Warp:
    """`first`, and then `second`."""
    matrix = second.matrix @ first.matrix
    if first.grid is None and second.grid is None:
        return Warp(matrix)
    return sampled(matrix, lambda at: second.forward(first.forward(at)), shape, spacing_for(shape))


def in_runs(links: Iterable[tuple[Array, Placement]], model: str, length: int) -> Iterator[Placement]:
    """Chained frames, polished in runs. Each run starts from the last frame that the one before placed."""
    links = iter(links)
    lead: list[tuple[Array, Placement]] = []
    correction = np.eye(3)
    while run := list(islice(links, length)):
        moved = [(image, replace(each, warp=Warp(correction @ each.warp.matrix))) for image, each in run]
        good = [n for n, (_, each) in enumerate(run) if each.is_sure]
        found = [each for _, each in moved]
        if good:
            images, placements = zip(*lead, *(moved[n] for n in good), strict=True)
            for n, each in zip(good, _polished(images, placements, model)[len(lead) :], strict=True):
                found[n] = each
            last = good[-1]
            lead = [(run[last][0], found[last])]
            correction = found[last].warp.matrix @ np.linalg.inv(run[last][1].warp.matrix)
        yield from found


def _polished(images: Sequence[Array], placements: Sequence[Placement], model: str) -> list[Placement]:
    """A run of chained frames, matched again to their own high-resolution estimate. The first stays where it is."""
    origin = placements[0].warp.matrix
    local = [
        replace(each, warp=Warp(np.linalg.solve(origin, each.warp.matrix)), gain=1.0) for each in placements
    ]
    template = Template.of(images[0], model).fitted(images, local)
    found = [template.place(image, each) for image, each in zip(images, local, strict=True)]
    found = [new if new.is_sure else old for new, old in zip(found, local, strict=True)]
    back = origin @ np.linalg.inv(found[0].warp.matrix)
    return [
        replace(old, warp=Warp(back @ new.warp.matrix)) for old, new in zip(placements, found, strict=True)
    ]
