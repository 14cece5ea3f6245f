"""Where the motion between the frames of a window comes from."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate
from typing import Protocol

import numpy as np
from dask.task_spec import TaskRef

from ...imaging.motion.guide import Guide
from ...imaging.warps.flows import compose_flows, invert
from ...stack.graph import Frames, Site
from ...stack.types import Array


class MotionSource(Protocol):
    is_given: bool

    def towards(self, site: Site, view: int, target: int, times: Sequence[int]) -> TaskRef:
        """A task that gives the displacement of each frame of `times` onto the frame `target`."""


class NoMotion:
    is_given = False

    def __init__(self, frames: Frames) -> None:
        self._graph = frames.graph

    def towards(self, site: Site, view: int, target: int, times: Sequence[int]) -> TaskRef:
        return self._graph.task("no-motion", (*site.key, len(times)), _zeros, site.tile.shape, len(times))


class Chained:
    """Motion between adjacent frames is found once, and joined up for each window.

    For a method that refines it, the motion one way is enough (`one_way`): the way back is its inverse.
    """

    is_given = False
    _one_way = False

    def __init__(
        self,
        frames: Frames,
        guide: Guide,
        estimate: Callable[[Array, Array], Array],
        *,
        one_way: bool = False,
    ) -> None:
        self._one_way = one_way
        self._frames, self._estimate = frames, partial(on_guides, estimate, guide)
        self._links: dict[tuple[int, ...], TaskRef] = {}

    def towards(self, site: Site, view: int, target: int, times: Sequence[int]) -> TaskRef:
        before = [self._shared(site, view, t, t + 1) for t in range(target - 1, min(times) - 1, -1)]
        after = [self._shared(site, view, t, t - 1) for t in range(target + 1, max(times) + 1)]
        index, offsets = (*site.key, view, target, times[0], times[-1]), tuple(t - target for t in times)
        return self._frames.graph.task("chain", index, _chain, before, after, offsets, site.tile.shape)

    def link(self, site: Site, view: int, start: int, end: int) -> TaskRef:
        first, second = (self._frames.at(site, view, t) for t in (start, end))
        return self._frames.graph.task("link", (*site.key, view, start, end), self._estimate, first, second)

    def _shared(self, site: Site, view: int, start: int, end: int) -> TaskRef:
        index = (*site.key, view, start, end)
        if index not in self._links:
            self._links[index] = (
                self._frames.graph.task("back", index, invert, self._shared(site, view, end, start))
                if self._one_way and start > end
                else self.link(site, view, start, end)
            )
        return self._links[index]


def on_guides(measure: Callable[[Array, Array], Array], guide: Guide, first: Array, second: Array) -> Array:
    return measure(guide(first), guide(second))


def _zeros(shape: tuple[int, int], count: int) -> list[Array]:
    return [np.zeros((2, *shape), np.float32)] * count


def _chain(
    before: Sequence[Array], after: Sequence[Array], offsets: Sequence[int], shape: tuple[int, int]
) -> list[Array]:
    found = {0: _zeros(shape, 1)[0]}
    for sign, links in ((-1, before), (1, after)):
        for distance, joined in enumerate(
            accumulate(links, lambda nearer, link: compose_flows(link, nearer)), 1
        ):
            if sign * distance in offsets:
                found[sign * distance] = joined
    return [found[offset] for offset in offsets]
